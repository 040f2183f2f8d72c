// Each heading becomes a button that sorts its table. Without this, tables stay as written.
for (const table of document.querySelectorAll("table:has(thead)")) {
  const body = table.tBodies[0];
  const headings = [...table.tHead.rows[0].cells];
  const names = new Intl.Collator("en", { numeric: true });
  if (body.rows.length < 2) continue;
  headings.forEach((heading, column) => {
    const text = (row) => row.cells[column].textContent;
    const value = (row) => parseFloat(text(row).replace(/[,<>≤≥]/g, ""));
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      // A missing number goes last, whichever way the column runs.
      const order = heading.classList.contains("number")
        ? (a, b) => isNaN(value(a)) - isNaN(value(b)) || sign * (value(a) - value(b)) || 0
        : (a, b) => sign * names.compare(text(a), text(b));
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.append(...[...body.rows].sort(order));
    });
  });
}
