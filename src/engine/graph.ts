// Puts resources in the order in which they run: each after those that it requires.
import type { ResourcePlan } from "../plan/plan.ts";
import { Resource } from "./resource/resource.ts";

/** The resources of a workflow or a component. Each is compiled when it first runs. */
export class ResourceGraph {
  readonly #plans: readonly ResourcePlan[];
  readonly #ranElsewhere: readonly string[];
  #byId: Map<string, Resource> | undefined;
  readonly #orders = new Map<string | undefined, Resource[]>();

  /** `ranElsewhere` are ids that the resources require, and that are left out of every order. */
  constructor(plans: readonly ResourcePlan[], ranElsewhere: readonly string[] = []) {
    this.#plans = plans;
    this.#ranElsewhere = ranElsewhere;
  }

  get(actionId: string): Resource | undefined {
    this.#byId ??= new Map(this.#plans.map((plan) => [plan.actionId, new Resource(plan)]));
    return this.#byId.get(actionId);
  }

  /** What runs for a target, or for all resources when there is none: depth first, dependencies first. */
  order(target: string | undefined): readonly Resource[] {
    let order = this.#orders.get(target);
    if (!order) {
      order = this.#walk(target === undefined ? this.#plans.map((plan) => plan.actionId) : [target]);
      this.#orders.set(target, order);
    }
    return order;
  }

  // Uses an explicit stack instead of recursion, since a chain may be 50,000 resources long.
  #walk(roots: readonly string[]): Resource[] {
    const order: Resource[] = [];
    const seen = new Set(this.#ranElsewhere);
    const stack: { resource?: Resource; requires: Iterator<string> }[] = [{ requires: roots.values() }];
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const { done, value: id } = top.requires.next();
      if (done) {
        stack.pop();
        if (top.resource) order.push(top.resource);
      } else if (!seen.has(id)) {
        seen.add(id);
        const resource = this.get(id);
        if (!resource) throw new Error(`The plan names the resource "${id}" but does not hold it`);
        // A faulty resource is bound to fail, so nothing runs for its sake.
        const { fault, requires = [] } = resource.plan;
        stack.push({ resource, requires: (fault ? [] : requires).values() });
      }
    }
    return order;
  }
}
