// A click on a heading sorts its table: by the number that each cell begins with, or else as words.
const inWords = new Intl.Collator("en", {numeric: true}).compare;
for (const heading of document.querySelectorAll("thead th")) {
  const sort = () => {
    const body = heading.closest("table").tBodies[0], column = heading.cellIndex;
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    const text = row => row.cells[column].textContent;
    const number = row => parseFloat(text(row).replaceAll(",", "").replace("<1%", "0.5"));
    const byNumber = (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b));
    const byWords = (a, b) => sign * inWords(text(a), text(b));
    body.append(...[...body.rows].sort(heading.classList.contains("figure") ? byNumber : byWords));
    for (const other of heading.parentNode.cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
  };
  heading.tabIndex = 0;
  heading.addEventListener("click", sort);
  heading.addEventListener("keydown", event => event.key === "Enter" && sort());
}
