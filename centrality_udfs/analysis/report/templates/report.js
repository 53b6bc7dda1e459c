// What the other scripts share, and the sorting of tables. Users' text is only ever set as text.
const { people, ties, communities } = JSON.parse(document.getElementById("network-data").textContent);
const count = d3.format(",");
const counted = (number, one, many) => `${count(number)} ${number === 1 ? one : many || one + "s"}`;
const isCut = (label) => label.endsWith("…");
const linkTo = (person) => (people.id[person] === null || isCut(people.id[person])
  ? "#place=" + person : "#person=" + encodeURIComponent(people.id[person]));
const inShell = (text) => (/^[\w+.,:@/-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
const runFlag = "--run " + document.body.dataset.run;
const command = (name, flags) => `centrality ${name} DIR ${runFlag} ${flags}`;
const explainCommand = (id) => command("explain", (id.startsWith("-") ? "-- " : "") + inShell(id));
const isWhole = document.body.dataset.whole === "True";

function sayWithCommand(place, text, line) {
  place.property("hidden", false).text(text + " ").append("code").text(line);
}

for (const table of document.querySelectorAll("table.sortable")) {
  const body = table.tBodies[0];
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const numeric = heading.classList.contains("n");
    const before = heading.getAttribute("aria-sort");
    const rising = before ? before === "descending" : !numeric;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const compare = numeric
      ? (a, b) => a.dataset.value - b.dataset.value
      : (a, b) => a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    body.append(...[...body.rows].sort((a, b) => (rising ? 1 : -1) * compare(a.cells[column], b.cells[column])));
  }));
}
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((each) => { each.open = true; }));
