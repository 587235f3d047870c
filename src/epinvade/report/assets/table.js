// A table that sorts and searches all its rows, and puts only one page of them in the document.

const PAGE_ROWS = 15;

function unpackTable(table) {
  const columns = table.columns.map((column) => ({
    ...column,
    ...Object.fromEntries(["values", "se", "low", "high"].map((part) => [part, unpack(column[part])])),
  }));
  return { rows: table.rows, columns, column: (name) => columns.find((column) => column.name === name) };
}

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** The rows in order of a column. Empty cells come last in both directions. */
function sortedRows(column, rows, descending) {
  const keys = column.values ?? column.text.map(sortKey);
  const filled = [];
  const empty = [];
  for (const row of rows) (keys[row] === "" || Number.isNaN(keys[row]) ? empty : filled).push(row);
  const sign = descending ? -1 : 1;
  filled.sort((a, b) => (keys[a] < keys[b] ? -sign : keys[a] > keys[b] ? sign : 0));
  return filled.concat(empty);
}

// Padding puts "9" before "10", many times faster than a collator does.
const sortKey = (text) => folded(text).replace(/\d+/g, (digits) => digits.padStart(20, "0"));

const largestFirst = (column) => !column.text && !/day|rank|^run$/.test(column.name);

function showTable(root, table, { firstSort, onPick }) {
  const find = (selector) => root.querySelector(selector);
  const search = find("input");
  const texts = table.columns.filter((column) => column.text);
  const stored = Array.from({ length: table.rows }, (_, row) => row);
  // Among equals, the places that a reader is likeliest to know come first.
  const size = table.column("population");
  const ties = size ? sortedRows(size, stored, true) : stored;
  let order = stored;
  let matches = order;
  let page = 0;
  let haystack = null;

  const classOf = (column) => (["id", "name"].includes(column.name) ? column.name : column.text ? "" : "number");
  const headers = table.columns.map((column, index) => {
    const button = element("button", { type: "button", title: column.name }, column.title);
    button.onclick = () => {
      const now = headers[index].getAttribute("aria-sort");
      sortBy(column, now ? now === "ascending" : largestFirst(column));
    };
    return element("th", { scope: "col", className: classOf(column) }, button);
  });

  function sortBy(column, descending) {
    for (const header of headers) header.removeAttribute("aria-sort");
    headers[table.columns.indexOf(column)].setAttribute("aria-sort", descending ? "descending" : "ascending");
    order = sortedRows(column, ties, descending);
    filter();
  }

  function filter() {
    const words = folded(search.value).split(/\s+/).filter(Boolean);
    if (words.length) {
      haystack ??= Array.from(order, (_, row) => folded(texts.map((column) => column.text[row]).join("\n")));
    }
    matches = words.length ? order.filter((row) => words.every((word) => haystack[row].includes(word))) : order;
    turnTo(0);
  }

  function line(row) {
    const cells = table.columns.map((column) =>
      element("td", { className: classOf(column), title: column.text?.[row] ?? "" }, ...cellContent(column, row)),
    );
    return element("tr", onPick ? { onclick: () => onPick(row) } : {}, ...cells);
  }

  function turnTo(wanted) {
    page = wanted;
    const first = page * PAGE_ROWS;
    const rows = matches.slice(first, first + PAGE_ROWS);
    find("tbody").replaceChildren(...rows.map(line));
    find(".pager span").textContent = rows.length
      ? `${numberText(first + 1)} to ${numberText(first + rows.length)} of ${numberText(matches.length)}`
      : "No rows match.";
    find(".previous").disabled = page === 0;
    find(".next").disabled = first + PAGE_ROWS >= matches.length;
  }

  find("thead tr").append(...headers);
  root.classList.toggle("linked", Boolean(onPick));
  root.classList.toggle("named", Boolean(table.column("name")?.text?.every(Boolean)));
  search.hidden = !texts.length || table.rows <= PAGE_ROWS;
  find(".pager").hidden = table.rows <= PAGE_ROWS;
  find(".reading").textContent = [
    table.columns.some((column) => column.se) && "± is one standard error.",
    table.column("arrival_day")?.low && "The arrival day's brackets run from its 5% to its 95% quantile.",
    onPick && "Choose a row to find the place on the map.",
  ].filter(Boolean).join(" ");
  search.oninput = filter;
  find(".previous").onclick = () => turnTo(page - 1);
  find(".next").onclick = () => turnTo(page + 1);
  if (firstSort) sortBy(firstSort, largestFirst(firstSort));
  else filter();
}
