"use strict";

(function sortAndFilter() {
  const table = document.querySelector("#batch table");
  if (!table) return;
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;

  for (const heading of table.querySelectorAll("th[data-column]")) {
    heading.addEventListener("keydown", (event) => event.key === "Enter" && heading.click());
    heading.addEventListener("click", () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      table.querySelectorAll("th").forEach((other) => { other.ariaSort = null; });
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const isNumber = heading.classList.contains("number");
      const keyed = rows.map((row) => {
        const cell = row.cells[heading.dataset.column];
        return { row, key: isNumber ? cell.dataset.value : cell.textContent };
      });
      const compare = isNumber ? (a, b) => a - b : byName;
      // Rows without a value stay last in either direction.
      keyed.sort((a, b) => (!a.key - !b.key) || (a.key ? sign * compare(a.key, b.key) : 0));
      keyed.forEach(({ row }) => body.append(row));
    });
  }

  const labels = rows.map((row) => [...row.querySelectorAll(".name")].map((cell) => cell.textContent).join(" ").toLowerCase());
  document.querySelector("#filter").addEventListener("input", (event) => {
    const words = event.target.value.toLowerCase().split(/\s+/);
    rows.forEach((row, index) => { row.hidden = !words.every((word) => labels[index].includes(word)); });
  });
})();
