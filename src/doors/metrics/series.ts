// Counts in plain numbers and arrays. The SDK's instruments sort and serialise the labels on every call, which
// costs more than a request may.

export type Labels = Readonly<Record<string, string>>;

/** In seconds, from a reply out of memory to a long chat with tools. */
export const BOUNDARIES = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];

/** The durations that were seen with one set of labels. */
export class Durations {
  /** One for each boundary, and one for what lies beyond the last. */
  readonly counts: number[] = new Array(BOUNDARIES.length + 1).fill(0);
  seconds = 0;

  add(ms: number): void {
    const seconds = ms / 1000;
    let bucket = 0;
    while (bucket < BOUNDARIES.length && seconds > (BOUNDARIES[bucket] as number)) bucket++;
    (this.counts[bucket] as number)++;
    this.seconds += seconds;
  }
}

/** One level for each label. The last level's nodes hold the series. */
class Node<T> {
  readonly below = new Map<string | number, Node<T>>();
  series: T | undefined;

  at(value: string | number): Node<T> {
    let node = this.below.get(value);
    if (!node) {
      node = new Node();
      this.below.set(value, node);
    }
    return node;
  }
}

/** A metric's series by the values of its four labels or fewer. Finding one builds no key and allocates nothing. */
export class Family<T> {
  readonly #names: readonly string[];
  readonly #create: () => T;
  readonly #root = new Node<T>();
  readonly all: { labels: Labels; series: T }[] = [];

  constructor(names: readonly string[], create: () => T) {
    this.#names = names;
    this.#create = create;
  }

  /** Each value must come from a bounded set, since a series is kept for good. */
  of(first: string, second: string, third: string | number, fourth?: string | number): T {
    const above = this.#root.at(first).at(second).at(third);
    const node = fourth === undefined ? above : above.at(fourth);
    return node.series ?? this.#add(node, [first, second, third, fourth]);
  }

  #add(node: Node<T>, values: readonly unknown[]): T {
    node.series = this.#create();
    const labels = Object.fromEntries(this.#names.map((name, at) => [name, String(values[at])]));
    this.all.push({ labels, series: node.series });
    return node.series;
  }
}

export function durationsBy(...names: string[]): Family<Durations> {
  return new Family(names, () => new Durations());
}
