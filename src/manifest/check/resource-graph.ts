// Merges resources from several sources into one list, and checks how they refer to each other.
import { withCommas } from "../../language/limits.ts";
import { closest } from "../../language/suggest.ts";
import { isMap } from "../../language/values/values.ts";
import { MAX_RESOURCES } from "../limits.ts";
import type { ResourceList } from "../load/loading.ts";
import type { LoadedResource } from "../read/read-resource.ts";
import { quote, type Reporter, type Where } from "../reporter.ts";
import { itemsOf, nodeAt, scalarAt, spanWithin } from "../source/node.ts";
import { stringsIn } from "./check-code.ts";
import { blameResource } from "./idle-faults.ts";

interface Reference {
  id: string;
  where: Where;
}

/** One resource's use of another. */
export interface Link extends Reference {
  from: LoadedResource;
  kind: "requirement" | "tool";
}

const OUTPUT_CALL = /(?<![\w.])output\(\s*\\?(['"])([\w.-]+)\\?\1\s*\)/g;
const SHOWN_OF_CYCLE = 20;

export class ResourceIndex {
  readonly #byId = new Map<string, LoadedResource>();
  readonly #own: ResourceList;
  readonly #report: Reporter;

  /** Of two resources with one id, that in `own` wins, and otherwise the first in `borrowed`. */
  constructor(own: ResourceList, borrowed: readonly LoadedResource[], report: Reporter) {
    this.#own = own;
    this.#report = report;
    for (const resource of own.resources) {
      const { actionId } = resource.plan;
      const first = this.#byId.get(actionId);
      if (first)
        report.error(
          resource.id,
          `Two resources have the id ${quote(actionId)}`,
          () => `The other is at ${report.placeOf(first.id)}.`,
        );
      else this.#byId.set(actionId, resource);
    }
    for (const resource of borrowed)
      if (!this.#byId.has(resource.plan.actionId)) this.#byId.set(resource.plan.actionId, resource);
    const surplus = own.resources[MAX_RESOURCES];
    if (surplus)
      report.error(
        surplus.id,
        `There are more than ${withCommas(MAX_RESOURCES)} resources, which is the limit`,
      );
  }

  /** False for a resource that was replaced by another with the same id. */
  holds(resource: LoadedResource): boolean {
    return this.#byId.get(resource.plan.actionId) === resource;
  }

  /** The resource, or an error that says `purpose`, such as "that is the target". */
  find({ id, where }: Reference, purpose: string): LoadedResource | undefined {
    const resource = this.#byId.get(id);
    // The resource may be in a file that could not be read, and that has been reported already.
    if (resource || !this.#own.complete) return resource;
    return this.#report.error(where, `Cannot find the resource ${quote(id)} ${purpose}`, () =>
      this.#suggestion(id),
    );
  }

  #suggestion(id: string): string {
    const guess = this.#byId.get(closest(id, this.#byId.keys()) ?? "");
    if (guess)
      return `Did you mean ${quote(guess.plan.actionId)}, defined at ${this.#report.placeOf(guess.id)}?`;
    return "Define it under resources, or in a file directly in resources/.";
  }

  has(id: string): boolean {
    return this.#byId.has(id);
  }

  /** The resource that a link leads to, or an error. */
  resolve(link: Link): LoadedResource | undefined {
    const earlier = this.#report.problems.length;
    const found = this.#byId.get(link.id) ?? this.find(link, purposeOf(link));
    if (!found) blameResource(link.from, this.#report.errorsSince(earlier));
    return found;
  }

  /** Warns of a link to a missing resource. It is no error, since no run is known to follow the link. */
  warnOfMissing(link: Link): void {
    if (this.has(link.id) || !this.#own.complete) return;
    this.#report.warn(link.where, `Cannot find the resource ${quote(link.id)} ${purposeOf(link)}`, () =>
      this.#suggestion(link.id),
    );
  }

  /** `roots` and all that they require or offer to a model as tools, apart from `known`. Reports what is missing. */
  reach(roots: readonly LoadedResource[], known?: ReadonlySet<LoadedResource>): Set<LoadedResource> {
    return follow(
      roots.filter((each) => !known?.has(each)),
      (link) => {
        const found = this.resolve(link);
        return found && !known?.has(found) ? found : undefined;
      },
    );
  }

  /** As `reach`, but it does not report missing resources. */
  reachWithin(roots: readonly LoadedResource[]): Set<LoadedResource> {
    return follow(roots, ({ id }) => this.#byId.get(id));
  }

  // Uses an explicit stack instead of recursion, since a chain may be 50,000 resources long.
  reportCycles(resources: Iterable<LoadedResource>): void {
    const isOpen = new Map<LoadedResource, boolean>();
    const stack: { resource: LoadedResource; requires: Iterator<Reference> }[] = [];
    const enter = (resource: LoadedResource): void => {
      isOpen.set(resource, true);
      stack.push({ resource, requires: requirementsOf(resource).values() });
    };
    for (const root of resources) {
      if (!isOpen.has(root)) enter(root);
      for (let top = stack.at(-1); top; top = stack.at(-1)) {
        const { done, value: reference } = top.requires.next();
        const next = done ? undefined : this.#byId.get(reference.id);
        if (done) isOpen.set((stack.pop() as typeof top).resource, false);
        else if (next && !isOpen.has(next)) enter(next);
        else if (next && isOpen.get(next)) {
          const path = stack
            .slice(stack.findLastIndex(({ resource }) => resource === next))
            .map(({ resource }) => resource.plan.actionId);
          const shown = path.length > SHOWN_OF_CYCLE ? [...path.slice(0, SHOWN_OF_CYCLE), "…"] : path;
          const message = `The resources require each other in a cycle: ${[...shown, reference.id].join(" -> ")}`;
          this.#report.error(reference.where, message, "Remove one of these from a requires list.");
          return;
        }
      }
    }
  }

  /**
   * Warns of an `output('x')` that will be nil. `others` are the ids of called components' resources, which have
   * outputs too.
   */
  warnOfMissingOutputs(reached: ReadonlySet<LoadedResource>, others: ReadonlySet<string>): void {
    if (!this.#own.complete) return;
    // The search through a long chain is bounded, to keep this linear.
    let budget = 50 * reached.size + 10_000;
    const precedes = (id: string, resource: LoadedResource): boolean => {
      const seen = new Set([resource]);
      for (const { plan } of seen) {
        if (plan.actionId === id || budget-- < 0) return true;
        for (const required of plan.requires ?? []) seen.add(this.#byId.get(required) ?? resource);
      }
      return false;
    };
    for (const resource of this.#own.resources.filter((each) => reached.has(each))) {
      for (const scalar of stringsIn(resource.node)) {
        for (const { 0: call, 2: id = "", index } of scalar.text.matchAll(OUTPUT_CALL)) {
          if (others.has(id) || (this.#byId.has(id) && precedes(id, resource))) continue;
          const where = spanWithin(scalar, index, call.length);
          const name = quote(resource.plan.actionId);
          if (!this.#byId.has(id))
            this.#report.warn(where, `There is no resource ${quote(id)}, so this is nil`, () =>
              this.#suggestion(id),
            );
          else
            this.#report.warn(
              where,
              `${name} reads ${quote(id)} but does not require it`,
              `Add it to requires, so that it runs first.`,
            );
        }
      }
    }
  }
}

function follow(
  roots: readonly LoadedResource[],
  resolve: (link: Link) => LoadedResource | undefined,
): Set<LoadedResource> {
  const reached = new Set(roots);
  for (const resource of reached) {
    for (const link of linksOf(resource)) {
      const found = resolve(link);
      if (found) reached.add(found);
    }
  }
  return reached;
}

export function linksOf(from: LoadedResource): Link[] {
  return [
    ...requirementsOf(from).map((each): Link => ({ ...each, from, kind: "requirement" })),
    ...toolsOf(from).map((each): Link => ({ ...each, from, kind: "tool" })),
  ];
}

function purposeOf({ from, kind }: Link): string {
  return `that ${quote(from.plan.actionId)} ${kind === "tool" ? "uses as a tool" : "requires"}`;
}

function requirementsOf({ node }: LoadedResource): Reference[] {
  return itemsOf(nodeAt(node, "requires")).flatMap((item) => {
    const scalar = scalarAt(item);
    return scalar ? { id: scalar.text, where: scalar } : [];
  });
}

function toolsOf({ actions }: LoadedResource): Reference[] {
  return actions
    .filter(({ step }) => step.key === "chat")
    .flatMap(({ node, step }) =>
      itemsOf(nodeAt(node, "tools")).flatMap((tool, index) => {
        const script = scalarAt(tool, "script");
        const config = (step.config.tools as unknown[] | undefined)?.[index];
        return script && !script.text.includes("{{") && isMap(config) && !config.mcp
          ? { id: script.text, where: script }
          : [];
      }),
    );
}
