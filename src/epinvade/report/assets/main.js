// Start every part that the page has.

const data = JSON.parse(byId("data").textContent);
const tables = new Map(Object.entries(data.tables).map(([name, table]) => [name, unpackTable(table)]));
const cursors = data.curves.map((curve) => showCurve(document.querySelector(".charts"), curve));
const findPlace = data.map && showMap(data.map, tables.get("places"), (day) => cursors.forEach((move) => move(day)));

for (const root of document.querySelectorAll("[data-table]")) {
  const table = tables.get(root.dataset.table);
  const isPlaces = root.dataset.table === "places";
  showTable(root, table, {
    firstSort: isPlaces && table.column(data.sortedBy),
    onPick: isPlaces && findPlace,
  });
}
