// While a page is printed, it is light, its folds are open, and a wide table is cut into parts that can be read.
{
  const WIDEST = 12;  // columns of numbers
  const undo = [];

  // A copy of a pandas table with its row labels, and only the columns from first up to last.
  const part = (table, count, first, last) => {
    const copy = table.cloneNode(true);
    for (const row of copy.rows) {
      let end = count;  // counted from the right, since rows differ in their number of labels
      for (const cell of [...row.cells].reverse()) {
        if (end <= 0) break;
        const start = end - cell.colSpan, kept = Math.min(end, last) - Math.max(start, first);
        if (kept > 0) cell.colSpan = kept; else cell.remove();
        end = start;
      }
    }
    return copy;
  };

  const cut = table => {
    const count = table.tBodies[0]?.rows[0]?.querySelectorAll("td").length;
    if (!(count > WIDEST)) return;
    // Columns under one heading stay together, unless they are too many.
    const under = table.tHead?.rows[0].lastElementChild.colSpan, group = under <= WIDEST ? under : 1;
    const pieces = Math.ceil(count / (WIDEST - WIDEST % group));
    const width = group * Math.ceil(count / group / pieces), parts = [];
    for (let first = 0; first < count; first += width) parts.push(part(table, count, first, first + width));
    table.after(...parts);
    table.classList.add("printed-in-parts");
    undo.push(() => table.classList.remove("printed-in-parts"), ...parts.map(one => () => one.remove()));
  };

  const restore = () => undo.splice(0).forEach(step => step());

  addEventListener("afterprint", restore);
  addEventListener("beforeprint", () => {
    restore();
    const page = document.documentElement.dataset, theme = page.theme;
    page.theme = "light";
    undo.push(() => page.theme = theme);
    for (const fold of document.querySelectorAll("article details:not([open])")) {
      fold.open = true;
      undo.push(() => fold.open = false);
    }
    document.querySelectorAll("article table.dataframe").forEach(cut);
  });
}
