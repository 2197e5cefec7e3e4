/**
 * A place in the tree of a run, such as `pages/item:2/attempt:2/action`. A path is made only of what the workflow and
 * its data decide, and never of timing, so the same work has the same path in every run.
 */
export class Step {
  static readonly ROOT: Step = new Step(undefined, "run", "");

  readonly #parent: Step | undefined;
  readonly #kind: StepKind;
  readonly #key: string | number | undefined;

  private constructor(parent: Step | undefined, kind: StepKind, key: string | number | undefined) {
    this.#parent = parent;
    this.#kind = kind;
    this.#key = key;
  }

  /** `key` tells it from its siblings of the same kind. */
  child(kind: StepKind, key?: string | number): Step {
    return new Step(this, kind, key);
  }

  /** Empty for the run itself. Most runs never ask, so it is put together only here. */
  get path(): string {
    if (!this.#parent) return "";
    const key = this.#key === undefined ? undefined : String(this.#key).replace(/[%/:]/g, encodeURIComponent);
    const own = this.#kind === "resource" ? key : key === undefined ? this.#kind : `${this.#kind}:${key}`;
    return this.#parent === Step.ROOT ? `${own}` : `${this.#parent.path}/${own}`;
  }

  /** The path of the nearest step above that has events of its own. */
  get parentPath(): string | undefined {
    let above = this.#parent;
    while (above && REPETITIONS.includes(above.#kind)) above = above.#parent;
    return above?.path;
  }
}

export type StepKind =
  | ("run" | "agent" | "resource")
  | ("iteration" | "item" | "attempt")
  | ("before" | "action" | "after")
  | ("model" | "tool" | "items" | "history" | "teardown");

const REPETITIONS: readonly StepKind[] = ["iteration", "item", "attempt"];
