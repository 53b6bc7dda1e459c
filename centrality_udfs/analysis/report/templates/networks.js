// Draws one person's ties and circle, or one community's circles or members.
const draw = (() => {
  const MOST_TIES = 30, MOST_MATES = 12, MOST_LABELS = 14, NARROW = 640;
  const svg = d3.select("#picture");
  const [title, about, partial, pointed, list] = ["title", "about", "partial", "pointed", "list"].map((id) => d3.select("#picture-" + id));
  let width, height;
  // `reached` has the weight from each person to each contact, and `contacts` that of the stronger direction.
  const isDirected = ties.length > 3, [contacts, reached] = [0, 1].map(() => people.name.map(() => new Map()));
  ties[0].forEach((one, tie) => {
    const other = ties[1][tie], forth = ties[2][tie], back = ties.at(-1)[tie];
    for (const [from, to, weight] of [[one, other, forth], [other, one, back]]) {
      contacts[from].set(to, Math.max(forth, back));
      reached[from].set(to, weight);
    }
  });
  const figure = d3.format(".3~r"), copy = d3.select("#picture-copy");

  const sameCircle = (a, b) => people.circle && people.circle[a] === people.circle[b];
  const short = (text) => (text.length > 20 ? text.slice(0, 19) + "…" : text);

  function facts(person) {
    return [
      people.id[person] !== null && !people.name[person].endsWith(people.id[person]) && "id " + people.id[person],
      counted(people.contacts[person], "contact"),
      "community " + people.community[person],
      people.circle && (people.rank[person] ? `number ${count(people.rank[person])} in ` : "") + "circle " + people.circle[person],
      people.seed && people.seed[person] && "a seed",
      people.subscriber && !people.subscriber[person] && "no subscriber",
    ].filter(Boolean).join(", ");
  }

  function clear() {
    // A phone gets fewer units, so that its labels keep their size.
    [width, height] = innerWidth <= NARROW ? [380, 460] : [680, 520];
    svg.attr("viewBox", [-width / 2, -height / 2, width, height]).selectAll("*").remove();
    list.selectAll("*").remove();
    partial.property("hidden", true);
    pointed.text("Point at a disc to see who it is, and click it to go there.");
  }

  function addList(heading, items) {
    list.append("h4").text(heading);
    const entries = list.append("ol");
    for (const [text, remark, person] of items) {
      const item = entries.append("li");
      (person === null ? item.append("span") : item.append("a").attr("href", linkTo(person))).text(text);
      item.append("span").attr("class", "quiet").text(" " + remark);
    }
  }

  function sayIfPartial(person, listed) {
    const sure = people.sure[person], id = people.id[person];
    if (sure >= Math.min(MOST_TIES, people.contacts[person])) return;
    const text = "This list is partial: " + (listed && sure >= listed ? "the file lacks their weaker ties."
      : (sure ? `after the first ${count(sure)}, ` : "") + "stronger ties are missing from the file.");
    partial.property("hidden", false).text(text);
    if (id !== null && !isCut(id)) sayWithCommand(partial, text + " For a page around them, run", command("report", `--person=${inShell(id)} --out FILE.html`));
  }

  const byRank = (a, b) => (people.rank?.[a] || Number.MAX_VALUE) - (people.rank?.[b] || Number.MAX_VALUE) || people.contacts[b] - people.contacts[a];

  function layOut(nodes, links) {
    Object.assign(nodes[0], { fx: 0, fy: 0 });
    d3.forceSimulation(nodes).stop()
      .force("link", d3.forceLink(links).distance((link) => 190 - 110 * link.share).strength((link) => 0.05 + 0.25 * link.share))
      .force("charge", d3.forceManyBody().strength(-420))
      .force("apart", d3.forceCollide(24))
      .force("x", d3.forceX().strength(0.06))
      .force("y", d3.forceY().strength(0.1))
      .tick(250);
    for (const [axis, room] of [["x", width / 2 - 60], ["y", height / 2 - 30]]) {
      const fit = d3.scaleLinear().domain(d3.extent([...nodes.map((node) => node[axis]), -150, 150])).range([-room, room]);
      nodes.forEach((node) => { node[axis] = fit(node[axis]); });
    }
  }

  function drawTies(centre, others) {
    const nodes = [...new Set([centre, ...others])].map((person) => ({ person }));
    const links = d3.cross(nodes, nodes, (source, target) => ({ source, target, weight: contacts[source.person].get(target.person) }))
      .filter((link) => link.weight !== undefined && link.source.person < link.target.person);
    const heaviest = d3.max(links, (link) => link.weight);
    links.forEach((link) => { link.share = link.weight / heaviest; });
    layOut(nodes, links);
    svg.append("marker").attr("id", "arrow").attr("viewBox", "0 0 10 10").attr("refX", 28).attr("refY", 5).attr("orient", "auto-start-reverse")
      .attr("markerUnits", "userSpaceOnUse").attr("markerWidth", 10).attr("markerHeight", 10).append("path").attr("d", "M0,0 10,5 0,10z");
    const arrow = (from, to) => (isDirected && reached[from.person].get(to.person) ? "url(#arrow)" : null);
    const isEnd = (link, person) => link.source.person === person || link.target.person === person;
    const lines = svg.append("g").selectAll("line").data(links).enter().append("line")
      .classed("own", (link) => isEnd(link, centre))
      .attr("x1", (link) => link.source.x).attr("y1", (link) => link.source.y)
      .attr("x2", (link) => link.target.x).attr("y2", (link) => link.target.y)
      .attr("marker-end", (link) => arrow(link.source, link.target)).attr("marker-start", (link) => arrow(link.target, link.source))
      .attr("stroke-width", (link) => 0.5 + 4 * link.share);
    const radius = d3.scaleSqrt().domain([0, d3.max(nodes, (node) => people.contacts[node.person]) || 1]).range([4, 16]);
    const kind = (person) => (person === centre ? "centre" : sameCircle(centre, person) ? "mate"
      : people.community[person] === people.community[centre] ? "near" : "far");
    const discs = svg.append("g").selectAll("g").data(nodes).enter().append("g")
      .attr("class", (node) => "disc " + kind(node.person))
      .classed("outsider", (node) => people.subscriber && !people.subscriber[node.person])
      .classed("seed", (node) => people.seed && people.seed[node.person])
      .attr("transform", (node) => `translate(${node.x},${node.y})`)
      .on("click", (_, node) => visit(linkTo(node.person)))
      .on("mouseenter", (_, { person }) => {
        const weight = contacts[centre].get(person);
        pointed.text(`${people.name[person]}: ${facts(person)}` + (weight === undefined ? "" : `; a tie of ${figure(weight)}`));
        lines.classed("pointed", (link) => isEnd(link, person));
      })
      .on("mouseleave", () => lines.classed("pointed", false));
    discs.append("circle").attr("r", (node) => radius(people.contacts[node.person]));
    const labelled = [];
    discs.append("text").attr("y", (node) => -4 - radius(people.contacts[node.person]))
      .text((node) => short(people.name[node.person]))
      .classed("on-demand", (node) => labelled.length >= MOST_LABELS
        || labelled.some((other) => Math.abs(other.x - node.x) < 95 && Math.abs(other.y - node.y) < 20) || !labelled.push(node));
  }

  function drawPerson(centre) {
    const tied = [...contacts[centre].keys()].slice(0, MOST_TIES), id = people.id[centre];
    const mates = d3.range(people.name.length).filter((other) => sameCircle(centre, other)).sort(byRank);
    drawTies(centre, [...tied, ...mates.slice(0, MOST_MATES)]);
    title.text(people.name[centre]);
    copy.property("hidden", id === null || isCut(id)).on("click", () => navigator.clipboard.writeText(id));
    about.text(`${facts(centre)}. ${counted(tied.length, "tie is", "ties are")} drawn` + (people.circle ? ", with the core of their circle." : ".")
      + ` The figure after a name is for that tie: ${document.body.dataset.weight}.`);
    sayIfPartial(centre, tied.length);
    const ways = isDirected ? { "They reach": (other) => reached[centre].get(other), "They are reached by": (other) => reached[other].get(centre) }
      : { "Strongest ties": (other) => contacts[centre].get(other) };
    for (const [heading, weight] of Object.entries(ways)) {
      addList(heading, d3.sort(tied.filter(weight), (other) => -weight(other))
        .map((other) => [people.name[other], `(weight ${figure(weight(other))}${people.seed && people.seed[other] ? ", a seed" : ""})`, other]));
    }
  }

  function drawMembers({ name, size, leader }) {
    const members = d3.range(people.name.length).filter((person) => people.community[person] === name).sort(byRank).slice(0, MOST_TIES);
    if (members.length) drawTies(leader ?? members[0], members);
    about.text(`${counted(size, "person", "people")}, who are one tight group.`);
    addList("Members", members.map((person) => [people.name[person], `(${counted(people.contacts[person], "contact")})`, person]));
    if (members.length < size) sayWithCommand(partial, `${count(members.length)} are drawn. For all, use`, command("show", `--community=${inShell(name)} --all`));
  }

  function drawCircles({ name, size, count: all, circles }) {
    const parts = circles.map(([circle, members, first]) => ({ members, name: "circle " + circle, led: first === null ? "nobody" : people.name[first], first }));
    about.text(`${counted(size, "person", "people")} in ${count(all)} circles.`);
    if (all > parts.length) sayWithCommand(partial, `The ${parts.length} largest are drawn. For all, use`, command("show", `--table circles --community=${inShell(name)} --all`));
    const packed = d3.pack().size(Array(2).fill(Math.min(width, height) - 20)).padding(8)(d3.hierarchy({ children: parts }).sum((part) => part.members));
    svg.append("circle").attr("class", "outline").attr("r", packed.r);
    const discs = svg.append("g").selectAll("g").data(packed.leaves()).enter().append("g").attr("class", "disc group")
      .attr("transform", (leaf) => `translate(${leaf.x - packed.x},${leaf.y - packed.y})`)
      .on("click", (_, { data }) => data.first !== null && visit(linkTo(data.first)))
      .on("mouseenter", (_, { data }) => pointed.text(`${data.name}: ${counted(data.members, "person", "people")}, led by ${data.led}`));
    discs.append("circle").attr("r", (leaf) => leaf.r);
    [(part) => part.name, (part) => counted(part.members, "person", "people"), (part) => short(part.led)].forEach((line, row) =>
      discs.filter((leaf) => leaf.r > 42).append("text").attr("y", 14 * row - 10).text((leaf) => line(leaf.data)));
    addList("Circles", parts.map((part) => [part.led, `leads ${part.name}, of ${count(part.members)}`, part.first]));
  }

  return ({ person, community }) => {
    clear();
    if (community === undefined) return drawPerson(person);
    title.text("Community " + communities[community].name);
    copy.property("hidden", true);
    return (communities[community].count > 1 ? drawCircles : drawMembers)(communities[community]);
  };
})();
