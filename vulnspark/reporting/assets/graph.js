// The graph that the page holds, as page/page_graph.py encodes it. It gives chains and drawings. Every count that the page
// shows comes from the run's tables instead, since a large graph is not held whole.

// The flags of a part: a root part of a node whose roots are all held, and a component that its SBOM only lists.
const ROOT = 1;
const LISTED = 2;

// Returns the payload's JSON document, and the bytes of the graph that follow it after a newline.
async function unpack(base64) {
  const compressed = Uint8Array.fromBase64 ? Uint8Array.fromBase64(base64) : Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0));
  const stream = new Blob([compressed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const newline = bytes.indexOf("\n".charCodeAt(0));
  return [JSON.parse(new TextDecoder().decode(bytes.subarray(0, newline))), bytes.subarray(newline + 1)];
}

// Returns a function that reads the next whole number from bytes in LEB128: seven bits to a byte, the lowest first.
function varintReader(bytes) {
  let position = 0;
  return () => {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = bytes[position++];
      value |= (byte & 127) << shift;
      if (byte < 128) return value;
    }
  };
}

// Turns each part's dependencies into each part's dependents. `targets` lists the dependencies part by part, and
// `degrees` says how many each has. In the result, those of part p are dependents[starts[p]] to before starts[p + 1].
function reverseEdges(degrees, targets) {
  const starts = new Int32Array(degrees.length + 1);
  for (const target of targets) starts[target + 1]++;
  for (let part = 0; part < degrees.length; part++) starts[part + 1] += starts[part];
  const nextFree = starts.slice();
  const dependents = new Int32Array(targets.length);
  let edge = 0;
  for (let part = 0; part < degrees.length; part++) {
    for (let left = degrees[part]; left > 0; left--) dependents[nextFree[targets[edge++]]++] = part;
  }
  return { starts, dependents };
}

// The held nodes and their parts. Nodes are numbered in the order of their names, and parts by their node.
//
// From the payload it has, for each node, `names`, `rank`, and the `columns` of the table systemicness. `total` and
// `packages` count the whole graph, `parts` counts the held parts, and `partial` says that some chains are left out.
// Once `read` has been called it also has, for each part, its `owner` node and its `flags`.
class Graph {
  constructor(nodes, bytes) {
    Object.assign(this, nodes);
    this.bytes = bytes;
    this.steps = Object.keys(this.columns).filter((name) => /^k\d+$/.test(name)).length;
    // The nodes, the most systemic first.
    this.order = this.names.map((_, node) => node).sort((a, b) => this.rank[a] - this.rank[b] || a - b);
  }

  // Returns the node that has this name or a part of this name, or -1.
  find(name) {
    const node = this.findNode(name);
    if (node >= 0) return node;
    const part = this.findPart(name);
    return part >= 0 ? this.owner[part] : -1;
  }

  // Returns the node of this name, in any case if none matches exactly, or -1.
  findNode(name) {
    const exact = this.names.indexOf(name);
    if (exact >= 0) return exact;
    const wanted = name.trim().toLowerCase();
    return this.names.findIndex((other) => other.toLowerCase() === wanted);
  }

  // Returns the part of this name, or -1. A name that a node has too means the node.
  findPart(name) {
    if (!this.labels || this.findNode(name) >= 0) return -1;
    this.read();
    return this.labels.findIndex((_, part) => this.label(part) === name.trim());
  }

  // Decodes the parts and edges, which is put off until they are needed so that the page opens quickly.
  read() {
    if (this.owner) return this;
    const next = varintReader(this.bytes);
    const readForEachPart = () => new Int32Array(this.parts).map(next);
    this.owner = readForEachPart();
    for (let part = 1; part < this.parts; part++) this.owner[part] += this.owner[part - 1];
    this.flags = readForEachPart();
    const degrees = readForEachPart();
    const targets = new Int32Array(degrees.reduce((sum, degree) => sum + degree, 0));
    let edge = 0;
    for (const degree of degrees) {
      let target = 0;
      for (let left = degree; left > 0; left--) {
        target += next();
        targets[edge++] = target;
      }
    }
    return Object.assign(this, reverseEdges(degrees, targets));
  }

  // Returns a part's own name. A stored label starts with a tab in place of its node's name, or else with a space.
  label(part) {
    const name = this.names[this.owner[part]];
    const stored = this.labels?.[part];
    if (stored === undefined) return name;
    return (stored[0] === "\t" ? name : "") + stored.slice(1);
  }

  // Returns the held parts of a node.
  partsOf(node) {
    const { owner } = this.read();
    const parts = [];
    for (let part = owner.indexOf(node); owner[part] === node; part++) parts.push(part);
    return parts;
  }

  // Returns how a flaw spreads from some parts of one node, by a breadth-first search in which an edge inside a node
  // costs no step. For each part, `step` is its distance, and `via` is the next part on a shortest chain or -1 if it is
  // not reached. `reached` maps each dependent node to its nearest root part.
  spread(origins) {
    const { owner, flags, starts, dependents } = this.read();
    const via = new Int32Array(this.parts).fill(-1);
    const step = new Int32Array(this.parts);
    const reached = new Map();

    // Adds to `queue` the new dependents of a part: those inside its node, or those outside.
    const visitDependents = (part, inside, queue) => {
      for (let edge = starts[part]; edge < starts[part + 1]; edge++) {
        const dependent = dependents[edge];
        if (via[dependent] >= 0 || (owner[dependent] === owner[part]) !== inside) continue;
        via[dependent] = part;
        step[dependent] = inside ? step[part] : step[part] + 1;
        queue.push(dependent);
      }
    };

    for (const part of origins) via[part] = part;
    let atThisStep = [...origins];
    while (atThisStep.length > 0) {
      for (const part of atThisStep) visitDependents(part, true, atThisStep); // The list grows meanwhile.
      const atNextStep = [];
      for (const part of atThisStep) {
        visitDependents(part, false, atNextStep);
        const node = owner[part];
        if (flags[part] & ROOT && node !== owner[origins[0]] && !reached.has(node)) reached.set(node, part);
      }
      atThisStep = atNextStep;
    }
    return { via, step, reached };
  }

  // Returns the shortest chain from a reached part down to the flaw. A release and its features are one link.
  chain({ via }, start) {
    const links = [];
    for (let part = start; ; part = via[part]) {
      const label = this.label(part).replace(/(@.*)\[[^[]*\]$/, "$1"); // serde@1.0.0[std] becomes serde@1.0.0.
      if (label !== links.at(-1)?.label) links.push({ label, node: this.owner[part] });
      if (via[part] === part) return links;
    }
  }
}
