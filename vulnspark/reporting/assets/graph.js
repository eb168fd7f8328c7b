// The graph that the page holds. It gives chains and drawings; every count comes from the run's tables.
const ROOT = 1, LISTED = 2;

async function unpack(text) {
  const packed = Uint8Array.fromBase64 ? Uint8Array.fromBase64(text) : Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer()), end = bytes.indexOf(10);
  return [JSON.parse(new TextDecoder().decode(bytes.subarray(0, end))), bytes.subarray(end + 1)];
}

class Graph {
  constructor(nodes, bytes) {
    Object.assign(this, nodes, { bytes });
    this.steps = Object.keys(this.columns).filter((name) => /^k\d+$/.test(name)).length;
    this.order = this.names.map((_, node) => node).sort((a, b) => this.rank[a] - this.rank[b] || a - b);
  }

  // A node by its name, or else by the name of one of its parts.
  find(name) {
    const node = this.named(name);
    return node >= 0 ? node : this.read().owner[this.findPart(name)] ?? -1;
  }

  named(name) {
    const node = this.names.indexOf(name), plain = name.trim().toLowerCase();
    return node >= 0 ? node : this.names.findIndex((other) => other.toLowerCase() === plain);
  }

  // A name that is both means the node.
  findPart(name) {
    return this.labels && this.named(name) < 0 ? this.read().labels.findIndex((_, part) => this.label(part) === name.trim()) : -1;
  }

  // The edges are read when they are first needed, and kept by their targets.
  read() {
    if (this.owner) return this;
    const { bytes, parts } = this;
    let at = 0, last = 0;
    const next = () => {
      let value = 0;
      for (let shift = 0; ; shift += 7) {
        value |= (bytes[at] & 127) << shift;
        if (bytes[at++] < 128) return value;
      }
    };
    const column = (value) => new Int32Array(parts).map(value);
    [this.owner, this.flags] = [column(() => (last += next())), column(next)];
    const degrees = column(next), targets = new Int32Array(degrees.reduce((sum, degree) => sum + degree, 0));
    const starts = new Int32Array(parts + 2), dependents = new Int32Array(targets.length);
    for (let part = 0, edge = 0; part < parts; part++) {
      for (let left = degrees[part], target = 0; left--;) starts[(targets[edge++] = target += next()) + 2]++;
    }
    for (let part = 2; part < parts + 2; part++) starts[part] += starts[part - 1];
    for (let part = 0, edge = 0; part < parts; part++) {
      for (let left = degrees[part]; left--;) dependents[starts[targets[edge++] + 1]++] = part;
    }
    return Object.assign(this, { starts, dependents });
  }

  label(part) {
    const name = this.names[this.owner[part]], label = this.labels?.[part];
    return label === undefined ? name : (label[0] === "\t" ? name : "") + label.slice(1);
  }

  partsOf(node) {
    const first = this.read().owner.indexOf(node), found = [];
    for (let part = first; first >= 0 && this.owner[part] === node; part++) found.push(part);
    return found;
  }

  // A flaw's spread from some parts of one node. `via` is the next part of a shortest chain, and a step inside a node is free.
  // `reached` maps each dependent to the root by which it is nearest.
  spread(origins) {
    const { owner, flags, starts, dependents } = this.read();
    const via = new Int32Array(this.parts).fill(-1), step = new Int32Array(this.parts), reached = new Map();
    const beyond = (part, inside, into) => {
      for (let edge = starts[part]; edge < starts[part + 1]; edge++) {
        const other = dependents[edge];
        if (via[other] >= 0 || (owner[other] === owner[part]) !== inside) continue;
        via[other] = part;
        step[other] = step[part] + !inside;
        into.push(other);
      }
    };
    origins.forEach((part) => (via[part] = part));
    for (let ring = [...origins]; ring.length;) {
      const further = [];
      for (const part of ring) beyond(part, true, ring);
      for (const part of ring) {
        beyond(part, false, further);
        if (flags[part] & ROOT && owner[part] !== owner[origins[0]] && !reached.has(owner[part])) reached.set(owner[part], part);
      }
      ring = further;
    }
    return { via, step, reached };
  }

  // Each part needs the next. A release's features are one link.
  chain({ via }, part) {
    const links = [];
    for (; ; part = via[part]) {
      const label = this.label(part).replace(/(@.*)\[[^[]*\]$/, "$1");
      if (label !== links.at(-1)?.label) links.push({ label, node: this.owner[part] });
      if (via[part] === part) return links;
    }
  }
}
