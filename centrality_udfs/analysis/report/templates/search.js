// The box that finds anybody in the file, and those that filter a table.
const findAnybody = (() => {
  const MOST_FOUND = 10, SUBSCRIBER_DIGITS = 7;
  const form = document.getElementById("find"), box = form.querySelector("input");
  const found = d3.select("#found"), more = d3.select("#found-more");
  const texts = people.id.map((id, person) => (id === null ? [] : [id.toLowerCase(), people.name[person].toLowerCase()]));

  function matches(wanted) {
    const digits = /^[\d\s()+./-]+$/.test(wanted) ? wanted.replace(/\D/g, "").replace(/^0+/, "") : "";
    const tests = [(text) => text === wanted, (text) => text.includes(wanted),
      (text) => digits.length >= SUBSCRIBER_DIGITS && text.replace(/\D/g, "").endsWith(digits)];
    return [...new Set(tests.flatMap((test) => d3.range(texts.length).filter((person) => texts[person].some(test))))];
  }

  function search() {
    const text = box.value.trim(), all = text ? matches(text.toLowerCase()) : [];
    const items = found.selectAll("li").data(all.slice(0, MOST_FOUND)).join("li").text("");
    items.append("a").attr("href", linkTo).text((person) => people.name[person]);
    items.append("span").attr("class", "quiet").text((person) =>
      (people.name[person].endsWith(people.id[person]) ? "" : " " + people.id[person]) + ", community " + people.community[person]);
    more.text(all.length > MOST_FOUND ? `And ${count(all.length - MOST_FOUND)} more.` : "");
    const isExact = all.length && texts[all[0]].includes(text.toLowerCase());
    if (!text || isExact || (all.length && document.body.dataset.whole === "True")) return;
    sayWithCommand(more, `${more.text()} ${all.length ? "For somebody else" : "This file names nobody like that. To look in the whole run"}, use`, explainCommand(text));
  }

  box.addEventListener("input", search);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    found.select("a").node()?.click();
  });
  return (text) => {
    box.value = text;
    search();
    box.focus();
  };
})();

// A group's number is in many a phone number too, so a row that has just that `key` wins.
for (const box of document.querySelectorAll("input[data-table]")) {
  const { table, kind } = box.dataset, rows = [...document.getElementById(table).tBodies[0].rows];
  const has = (row, cells, test) => [...row.querySelectorAll(cells)].some((cell) => test(cell.textContent.toLowerCase()));
  box.addEventListener("input", () => {
    const text = box.value.trim().replace(/^(community|circle)\s+/i, ""), wanted = text.toLowerCase();
    const exact = rows.filter((row) => has(row, kind === "person" ? "td:not(.n):not(.circle)" : "td.key", (cell) => cell === wanted));
    const shown = new Set(exact.length ? exact : rows.filter((row) => has(row, "td:not(.n)", (cell) => cell.includes(wanted))));
    rows.forEach((row) => { row.hidden = !shown.has(row); });
    const none = d3.select(`#${table}-none`).text("");
    if (kind !== "person" && !exact.length && (/^\d{1,7}$/.test(text) || !shown.size)) {
      sayWithCommand(none, `That ${kind} is not in this table. To look in the whole run, use`, `centrality show DIR ${runFlag} --${kind}=${inShell(text)}`);
    } else if (!shown.size) {
      none.text("They are in no top 50. ").append("a").attr("href", "#person=" + encodeURIComponent(text)).text("Look for them among the others.");
    }
  });
}
