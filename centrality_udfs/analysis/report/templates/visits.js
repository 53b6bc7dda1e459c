// Every picture has an address. Each entry of the browser's history remembers the trail of pictures that led to it.
const visit = (() => {
  const title = document.getElementById("picture-title"), back = document.getElementById("picture-back");
  let trail = [{ person: +document.getElementById("picture").dataset.first }], nextTrail = null;

  const placeOf = (labels, text) => (labels.includes(text) ? labels.indexOf(text)
    : labels.findIndex((label) => label !== null && isCut(label) && text.startsWith(label.slice(0, -1))));
  const addressOf = (view) => (view.community === undefined ? linkTo(view.person)
    : "#community=" + encodeURIComponent(communities[view.community].name));

  function viewAt(address) {
    const [[kind, text] = []] = new URLSearchParams(address.slice(1).replaceAll("+", "%2B"));
    const place = { person: () => placeOf(people.id, text), place: () => (text in people.id ? +text : -1),
      community: () => placeOf(communities.map((each) => each.name), text) };
    if (!Object.hasOwn(place, kind ?? "")) return null;
    const found = place[kind]();
    return found >= 0 ? { [kind === "place" ? "person" : kind]: found } : { missing: text };
  }

  function arrive() {
    const view = viewAt(location.hash), isNew = !history.state;
    const isShown = view && view.missing === undefined;
    trail = nextTrail || (!isNew ? history.state.trail : isShown ? [...trail, view] : trail);
    nextTrail = null;
    history.replaceState({ trail }, "");
    draw(trail.at(-1));
    back.disabled = trail.length < 2;
    if (view && !isShown) findAnybody(view.missing);
    if (!view) document.getElementById(location.hash.slice(1))?.scrollIntoView();
    if (!isShown) return;
    document.getElementById("networks").scrollIntoView();
    title.focus({ preventScroll: true });
  }

  function go(address) {
    const before = location.hash;
    location.hash = address;
    if (location.hash === before) arrive();
  }

  back.addEventListener("click", () => go(addressOf((nextTrail = trail.slice(0, -1)).at(-1))));
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault(); // in a notebook's frame, a plain link would load the notebook
    go(link.getAttribute("href") || link.getAttribute("xlink:href"));
  });
  addEventListener("hashchange", arrive);
  addEventListener("DOMContentLoaded", arrive);
  return go;
})();
