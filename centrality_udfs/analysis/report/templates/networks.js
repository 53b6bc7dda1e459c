// Draws one person's ties and circle, or one community's circles.
const draw = (() => {
  const MOST_TIES = 30, MOST_MATES = 12, MOST_LABELS = 14, NARROW = 640;
  const svg = d3.select("#picture");
  const [title, about, partial, pointed, list] = ["title", "about", "partial", "pointed", "list"].map((id) => d3.select("#picture-" + id));
  let width, height;
  const contacts = people.name.map(() => new Map());
  ties[0].forEach((one, tie) => {
    contacts[one].set(ties[1][tie], ties[2][tie]);
    contacts[ties[1][tie]].set(one, ties[2][tie]);
  });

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

  function addToList(text, figure, person) {
    const item = list.append("li");
    (person === null ? item.append("span") : item.append("a").attr("href", linkTo(person))).text(text);
    item.append("span").attr("class", "quiet").text(" " + figure);
  }

  function sayIfPartial(person, listed) {
    const sure = people.sure[person], id = people.id[person];
    if (sure >= Math.min(MOST_TIES, people.contacts[person])) return;
    const text = "This list is partial: " + (sure >= listed ? "the file lacks their weaker ties."
      : (sure ? `after the first ${count(sure)}, ` : "") + "stronger ties are missing from the file.");
    partial.property("hidden", false).text(text);
    if (id !== null && !isCut(id)) sayWithCommand(partial, text + " For the strongest, run", explainCommand(id));
  }

  function around(centre) {
    const tied = [...contacts[centre].keys()].slice(0, MOST_TIES);
    const mates = d3.range(people.name.length).filter((other) => sameCircle(centre, other));
    mates.sort((a, b) => (people.rank[a] || Number.MAX_VALUE) - (people.rank[b] || Number.MAX_VALUE));
    const nodes = [...new Set([centre, ...tied, ...mates.slice(0, MOST_MATES)])].map((person) => ({ person }));
    const links = d3.cross(nodes, nodes, (source, target) => ({ source, target, weight: contacts[source.person].get(target.person) }))
      .filter((link) => link.weight !== undefined && link.source.person < link.target.person);
    return { tied, nodes, links };
  }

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

  function drawPerson(centre) {
    const { tied, nodes, links } = around(centre);
    const heaviest = d3.max(links, (link) => link.weight);
    links.forEach((link) => { link.share = link.weight / heaviest; });
    layOut(nodes, links);
    title.text(people.name[centre]);
    about.text(`${facts(centre)}. ${counted(tied.length, "tie is", "ties are")} drawn` + (people.circle ? ", with the core of their circle." : "."));
    sayIfPartial(centre, tied.length);
    const isEnd = (link, person) => link.source.person === person || link.target.person === person;
    const lines = svg.append("g").selectAll("line").data(links).enter().append("line")
      .classed("own", (link) => isEnd(link, centre))
      .attr("x1", (link) => link.source.x).attr("y1", (link) => link.source.y)
      .attr("x2", (link) => link.target.x).attr("y2", (link) => link.target.y)
      .attr("stroke-width", (link) => 0.5 + 4 * link.share);
    const radius = d3.scaleSqrt().domain([0, d3.max(nodes, (node) => people.contacts[node.person]) || 1]).range([4, 16]);
    const kind = (person) => (person === centre ? "centre" : sameCircle(centre, person) ? "mate"
      : people.community[person] === people.community[centre] ? "near" : "far");
    const discs = svg.append("g").selectAll("g").data(nodes).enter().append("g")
      .attr("class", (node) => "disc " + kind(node.person))
      .classed("outsider", (node) => people.subscriber && !people.subscriber[node.person])
      .classed("seed", (node) => people.seed && people.seed[node.person])
      .attr("transform", (node) => `translate(${node.x},${node.y})`)
      .on("click", (_, node) => node.person !== centre && visit(linkTo(node.person)))
      .on("mouseenter", (_, { person }) => {
        const weight = contacts[centre].get(person);
        pointed.text(`${people.name[person]}: ${facts(person)}` + (weight === undefined ? "" : `; a tie of ${weight}`));
        lines.classed("pointed", (link) => isEnd(link, person));
      })
      .on("mouseleave", () => lines.classed("pointed", false));
    discs.append("circle").attr("r", (node) => radius(people.contacts[node.person]));
    const labelled = [];
    discs.append("text").attr("y", (node) => -4 - radius(people.contacts[node.person]))
      .text((node) => short(people.name[node.person]))
      .classed("on-demand", (node) => labelled.length >= MOST_LABELS
        || labelled.some((other) => Math.abs(other.x - node.x) < 95 && Math.abs(other.y - node.y) < 20) || !labelled.push(node));
    tied.forEach((other) => addToList(people.name[other], `(${contacts[centre].get(other)}${people.seed && people.seed[other] ? ", a seed" : ""})`, other));
  }

  function drawCommunity({ name, size, leader, count: all, circles }) {
    const parts = (circles.length ? circles : [[null, size, leader]]).map(([circle, members, first]) => ({
      members,
      name: circle === null ? "all" : "circle " + circle,
      led: first === null ? "no subscriber" : people.name[first],
      first,
    }));
    title.text("Community " + name);
    about.text(counted(size, "person", "people") + (all > 1 ? ` in ${count(all)} circles` : ", who are one tight group")
      + (all > parts.length ? `, of which the ${parts.length} largest are drawn.` : "."));
    const packed = d3.pack().size(Array(2).fill(Math.min(width, height) - 20)).padding(8)(d3.hierarchy({ children: parts }).sum((part) => part.members));
    svg.append("circle").attr("class", "outline").attr("r", packed.r);
    const discs = svg.append("g").selectAll("g").data(packed.leaves()).enter().append("g").attr("class", "disc group")
      .attr("transform", (leaf) => `translate(${leaf.x - packed.x},${leaf.y - packed.y})`)
      .on("click", (_, { data }) => data.first !== null && visit(linkTo(data.first)))
      .on("mouseenter", (_, { data }) => pointed.text(`${data.name}: ${counted(data.members, "person", "people")}, led by ${data.led}`));
    discs.append("circle").attr("r", (leaf) => leaf.r);
    [(part) => part.name, (part) => counted(part.members, "person", "people"), (part) => short(part.led)].forEach((line, row) =>
      discs.filter((leaf) => leaf.r > 42).append("text").attr("y", 14 * row - 10).text((leaf) => line(leaf.data)));
    parts.forEach((part) => addToList(part.led, `leads ${part.name}, of ${count(part.members)}`, part.first));
  }

  return ({ person, community }) => {
    clear();
    if (community === undefined) drawPerson(person);
    else drawCommunity(communities[community]);
  };
})();
