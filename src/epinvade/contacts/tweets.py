"""Archives of tweets, in the layouts of Twitter's API v1.1 and v2, as two ordinary logs."""

import hashlib
import json
from typing import Any, NamedTuple

from epinvade.contacts.database import Database, text
from epinvade.errors import InputError

_PARSING_PROGRESS = 15
_USER = {"id": "VARCHAR", "username": "VARCHAR"}
_ENTITIES = {"user_mentions": [{"id_str": "VARCHAR", "id": "VARCHAR"}], "mentions": [_USER]}
# Ids are read as text, because 64 bits do not survive a float.
_TWEET = {
    "id": "VARCHAR",
    "id_str": "VARCHAR",
    "created_at": "VARCHAR",
    "text": "VARCHAR",
    "full_text": "VARCHAR",
    "user": {"id_str": "VARCHAR", "id": "VARCHAR"},
    "author_id": "VARCHAR",
    "author": _USER,
    "coordinates": {"coordinates": ["DOUBLE"]},
    "geo": {"coordinates": "JSON"},
    "entities": _ENTITIES,
    "extended_tweet": {"entities": _ENTITIES},
    "note_tweet": {"entities": _ENTITIES},
    "retweeted_status": "JSON",
    "referenced_tweets": [{"type": "VARCHAR"}],
}

_UNPACK = """
CREATE TABLE IF NOT EXISTS {table} AS
WITH pages AS (
    SELECT json, coalesce(json -> '$.data', json -> '$.statuses', json) AS body FROM {lines}
), singles AS (
    SELECT json IS NULL AS broken, json -> '$.includes.users' AS users,
        CASE WHEN json_type(body) = 'ARRAY' THEN json_extract(body, '$[*]') ELSE [body] END AS items
    FROM pages
), parsed AS (
    SELECT broken, CASE WHEN position = 1 THEN users END AS users,
        json_transform(item, {tweet}) AS t
    FROM (
        SELECT broken, users, unnest(items) AS item, generate_subscripts(items, 1) AS position
        FROM singles
    )
)
SELECT broken,
    coalesce(t.id_str, t.id) AS id,
    coalesce(t."user".id_str, t."user".id, t.author_id, t.author.id) AS author,
    t.created_at AS time,
    -- GeoJSON points put longitude first. Only the deprecated "geo" of v1.1 puts it last.
    coalesce(t.coordinates.coordinates[2],
        try_cast(t.geo.coordinates ->> '$.coordinates[1]' AS DOUBLE),
        try_cast(t.geo.coordinates ->> '$[0]' AS DOUBLE)) AS lat,
    coalesce(t.coordinates.coordinates[1],
        try_cast(t.geo.coordinates ->> '$.coordinates[0]' AS DOUBLE),
        try_cast(t.geo.coordinates ->> '$[1]' AS DOUBLE)) AS lon,
    t.retweeted_status IS NOT NULL
        OR coalesce(list_contains([r.type FOR r IN t.referenced_tweets], 'retweeted'), false)
        OR coalesce(starts_with(coalesce(t.full_text, t.text), 'RT @'), false) AS retweet,
    coalesce(
        [struct_pack(id := coalesce(m.id_str, m.id), username := NULL::VARCHAR)
            FOR m IN coalesce(t.extended_tweet.entities.user_mentions, t.entities.user_mentions)],
        t.note_tweet.entities.mentions, t.entities.mentions
    ) AS mentions,
    list_concat(json_transform(users, {users}),
        CASE WHEN t.author.username IS NOT NULL THEN [t.author] END) AS named
FROM parsed
"""


def is_tweet(item: Any) -> bool:
    """Whether a JSON value is a tweet, or a response that holds tweets."""
    if isinstance(item, list):
        return any(map(is_tweet, item))
    if not isinstance(item, dict):
        return False
    authored = isinstance(item.get("user"), dict) and {"id", "id_str"} & set(item["user"])
    content = {"id", "id_str", "text", "full_text", "entities", "geo", "coordinates"} & set(item)
    written = "id" in item and "text" in item and not {"user", "source"} & set(item)
    return bool(((authored or "author_id" in item) and content) or written) or any(
        is_tweet(item.get(key)) for key in ("data", "statuses")
    )


class TweetLog(NamedTuple):
    """Tweets as one of the two logs."""

    rows: str
    roles: tuple[str, ...]
    dropped: dict[str, int]


def tweet_log(database: Database, lines: str, key: str, log: str) -> TweetLog:
    """The "locations" or "interactions" in JSON lines, which are parsed once for each `key`."""
    table = "tweets_" + hashlib.sha256(key.encode(errors="replace")).hexdigest()[:16]
    shapes = {"tweet": text(json.dumps(_TWEET)), "users": text(json.dumps([_USER]))}
    database.run(_UNPACK.format(table=table, lines=lines, **shapes), progress=_PARSING_PROGRESS)
    authored = f"{table} WHERE author IS NOT NULL"
    dropped = {
        "unreadable": database.count(f"{table} WHERE broken"),
        "not_a_tweet": database.count(f"{table} WHERE author IS NULL AND NOT broken"),
    }
    if not database.count(authored):
        raise InputError(
            f"{key.splitlines()[0]}: the tweets name no author. Collect them with the field "
            "author_id, and with entities, geo, created_at and referenced_tweets."
        )
    if log == "interactions":
        dropped["retweet"] = database.count(f"{authored} AND retweet")
        silent = f"{authored} AND NOT retweet AND coalesce(len(mentions), 0) = 0"
        dropped["no_mention"] = database.count(silent)
        return TweetLog(_mentions_in(table), ("source", "target", "time"), dropped)
    # Archives collected in overlapping runs repeat tweets, which would weigh twice towards a home.
    rows = f"""(
        SELECT DISTINCT ON (coalesce(id, 'row ' || rowid), author, lat, lon, time)
            author AS "user", lat, lon, time
        FROM {authored} AND lat IS NOT NULL
    )"""
    dropped["no_location"] = database.count(f"{authored} AND lat IS NULL")
    located = database.count(f"{authored} AND lat IS NOT NULL")
    dropped["repeated_tweet"] = located - database.count(rows)
    return TweetLog(rows, ("user", "lat", "lon", "time"), dropped)


def _mentions_in(table: str) -> str:
    """The relation of source, target and time. Early v2 mentions have a username and no id."""
    return f"""(
        WITH names AS (
            SELECT lower(person.username) AS username, min(person.id) AS id
            FROM (SELECT unnest(named) AS person FROM {table}) GROUP BY 1
        ), mentions AS (
            SELECT author, unnest(mentions) AS mention, time
            FROM {table} WHERE author IS NOT NULL AND NOT retweet
        )
        SELECT author AS source, coalesce(mention.id, names.id) AS target, time
        FROM mentions LEFT JOIN names ON lower(mention.username) = names.username
    )"""
