"use strict";
// Sorting of tables, links into folded parts, and the menu's place marker.

function sortBy(heading) {
  const table = heading.closest("table");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
    if ("order" in a.dataset && "order" in b.dataset) return sign * (a.dataset.order - b.dataset.order);
    return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
  });
  table.tBodies[0].append(...rows);
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  const folded = target?.closest("details");
  if (folded) {
    folded.open = true;
    target.scrollIntoView();
  }
}

function markPlace() {
  const passed = [...document.querySelectorAll("section")].filter((part) => part.getBoundingClientRect().top < 150);
  for (const link of document.querySelectorAll("nav a")) link.classList.toggle("here", link.hash === `#${passed.at(-1)?.id}`);
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("th")) sortBy(target);
  if (target.matches("a[href^='#']")) reveal(target.hash);
});
document.addEventListener("keydown", ({ target, key }) => {
  if (key === "Enter" && target.matches("th")) sortBy(target);
});
addEventListener("hashchange", () => reveal(location.hash));
addEventListener("scroll", markPlace, { passive: true });
reveal(location.hash);
markPlace();
