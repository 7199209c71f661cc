// The table of runs sorts by a heading, and is saved as it stands.
{
  const table = document.querySelector("table.runs"), body = table.tBodies[0], headings = [...table.tHead.rows[0].cells];
  const verdicts = { drop: 0, check: 1, keep: 2 };
  const key = (text) => verdicts[text] ?? (text === "–" ? NaN : text === "" || isNaN(text) ? text : Number(text));
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const way = heading.ariaSort === "ascending" ? -1 : 1;
    headings.forEach((own) => own.removeAttribute("aria-sort"));
    heading.ariaSort = way > 0 ? "ascending" : "descending";
    const keyed = [...body.rows].map((row) => [key(row.cells[column].textContent.trim()), row]);
    keyed.sort(([a], [b]) => Number.isNaN(a) - Number.isNaN(b) || way * ((a > b) - (a < b)));
    body.append(...keyed.map(([, row]) => row));
  }));
  // A spreadsheet must not run a cell as a formula.
  const cell = (text) => (text === "–" || !text ? "n/a" : /^[=+@-]/.test(text) && isNaN(text) ? `'${text}` : text);
  for (const button of document.querySelectorAll("[data-save]")) button.addEventListener("click", () => {
    const rows = [...body.rows].map((row) => [...row.cells].map((own) => cell(own.textContent.trim().replace(/\s+/g, " "))));
    const lines = button.dataset.save.endsWith(".tsv")
      ? [headings.map((own) => own.dataset.name), ...rows].map((row) => row.join("\t"))
      : rows.filter((row) => row[1] === "drop").map((row) => row[0]);
    const href = URL.createObjectURL(new Blob(lines.map((line) => `${line}\n`), { type: "text/plain" }));
    Object.assign(document.createElement("a"), { href, download: button.dataset.save }).click();
  });
  window.name = "bold-noise group"; // A report that is opened from here then links back.
}
