// The box that finds anybody in the file, and those that filter a table. Both ask `matches` who is meant.
const KEYED = document.body.dataset.keyed === "True", SUBSCRIBER_DIGITS = 7;
const wordsOf = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase()
  .replace(/[đıł]/g, (letter) => ({ đ: "d", ı: "i", ł: "l" })[letter]).match(/[\p{L}\p{N}]+/gu) ?? [];
// What the page puts around a name or an id is no part of it.
const bare = (text) => text.trim().replace(/^(\((silent|service\?)\) )?(person (?=\d+$))?/i, "").replace(/…$/, "");
const mayBeRealId = (text) => KEYED && !/^p[0-9a-f]{4}/.test(text);
let wordsOfNames;

// The people with just that id, those with just that name, and all who fit. A pseudonym is found only by its beginning.
function matches(text) {
  wordsOfNames ??= people.name.map((name, person) => (bare(name) === people.id[person] ? [] : wordsOf(bare(name))));
  const wanted = text.toLowerCase(), words = wordsOf(text), sorted = [...words].sort().join();
  const digits = /^[\d\s()+./-]+$/.test(text) ? text.replace(/\D/g, "").replace(/^0+/, "") : "";
  const among = (test) => d3.range(people.id.length).filter((person) => people.id[person] !== null && test(person));
  const byId = among((person) => people.id[person].toLowerCase() === wanted);
  const byName = among((person) => words.length && [...wordsOfNames[person]].sort().join() === sorted);
  const alike = among((person) => {
    const id = people.id[person].toLowerCase(), own = wordsOfNames[person];
    if (KEYED ? !mayBeRealId(wanted) && id.startsWith(wanted) : id.includes(wanted)) return true;
    if (!KEYED && digits.length >= SUBSCRIBER_DIGITS && id.replace(/\D/g, "").endsWith(digits)) return true;
    if (isCut(people.name[person]) && own.length && words.join(" ").startsWith(own.join(" "))) return true;
    return words.length && words.every((word) => own.some((each) => each.includes(word)));
  });
  return { byId, byName, all: [...new Set([...byId, ...byName, ...alike])] };
}

function sayHowToLookFurther(place, text, before) {
  const words = mayBeRealId(text) && !wordsOfNames.some((own) => own.length)
    ? "This page holds pseudonyms, and no real id. Where the key can be read, use" : before;
  sayWithCommand(place, words + (mayBeRealId(text) && words === before ? " (which also takes a real id, with the key)" : ""), explainCommand(text));
}

const findAnybody = (() => {
  const MOST_FOUND = 10;
  const form = document.getElementById("find"), box = form.querySelector("input");
  const found = d3.select("#found"), more = d3.select("#found-more");

  function search() {
    const text = bare(box.value), { byId, all } = text ? matches(text) : { byId: [], all: [] };
    const items = found.selectAll("li").data(all.slice(0, MOST_FOUND)).join("li").text("");
    items.append("a").attr("href", linkTo).text((person) => people.name[person]);
    items.append("span").attr("class", "quiet").text((person) =>
      (people.name[person].endsWith(people.id[person]) ? "" : " " + people.id[person]) + ", community " + people.community[person]);
    const rest = all.length > MOST_FOUND ? `And ${count(all.length - MOST_FOUND)} more. ` : "";
    more.text(rest);
    if (!text || byId.length || (all.length && isWhole)) return;
    sayHowToLookFurther(more, text, all.length ? `${rest}This file holds only some people, so there may be others. To look in the whole run, use`
      : "This file names nobody like that. To look in the whole run, use");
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

// A row is shown for its group's number, or for a person whom it names. Only if neither fits is part of an id enough.
for (const box of document.querySelectorAll("input[data-table]")) {
  const { table, kind } = box.dataset, rows = [...document.getElementById(table).tBodies[0].rows];
  const naming = (found) => {
    const links = new Set(found.map((person) => decodeURIComponent(linkTo(person))));
    return rows.filter((row) => [...row.querySelectorAll("a")].some((link) => links.has(decodeURIComponent(link.getAttribute("href")))));
  };
  box.addEventListener("input", () => {
    const isGroup = /^(community|circle)\s+/i, text = bare(box.value.trim().replace(isGroup, "")), { byId, byName, all } = matches(text);
    const ofGroup = rows.filter((row) => row.querySelector(".key").textContent.toLowerCase() === text.toLowerCase());
    const exact = [...ofGroup, ...(isGroup.test(box.value.trim()) || (ofGroup.length && kind !== "person") ? [] : naming([...byId, ...byName]))];
    const isNumber = kind !== "person" && /^\d{1,7}$/.test(text);
    const shown = new Set(!text ? rows : exact.length || isNumber ? exact : naming(all));
    rows.forEach((row) => { row.hidden = !shown.has(row); });
    const none = d3.select(`#${table}-none`).text("");
    if (shown.size) return;
    if (isNumber) sayWithCommand(none, `That ${kind} is not in this table. To look in the whole run, use`, command("show", `--${kind}=${text}`));
    else if (mayBeRealId(text) && !all.length) sayHowToLookFurther(none, text, "This table names nobody like that. Use");
    else none.text("This table names nobody like that. ").append("a").attr("href", "#person=" + encodeURIComponent(text)).text("Look among the others.");
  });
}
