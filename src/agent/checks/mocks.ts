// A test's `mock`: results that stand in for the actions of some resources.
import { RunError } from "../../engine/errors.ts";
import type { Interceptor, PendingCall } from "../../engine/run.ts";
import { didYouMean } from "../../language/suggest.ts";
import { toText } from "../../language/values/text.ts";
import { isMap, type Json, type JsonMap, type Value } from "../../language/values/values.ts";
import type { Plan, ResourcePlan, WorkflowPlan } from "../../plan/plan.ts";
import { actionsOf } from "../../plan/resource-actions.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { frontOf } from "../front.ts";

interface Mock {
  /** As the test wrote it. */
  name: string;
  standIn: Json;
  agent: string;
  resource: ResourcePlan;
  /** The key of the action that it stands in for. */
  action: string;
  /** True if it is for the steps of that kind too, and not only for the main action. */
  coversSteps: boolean;
}

/** A test cannot sit these out, so `id.approval` and `id.wait` mock them even in `before` and `after`. */
const WAITING_STEP = /^(.+)\.(approval|wait)$/;

/** The mocks of one test. */
export class Mocks {
  /** What is wrong with them. It grows during the run too, where `onError` would hide a mock that does not fit. */
  readonly mistakes = new Set<string>();
  readonly #mocks: Mock[] = [];
  /** How many results each `$each` has given. */
  readonly #turns = new Map<string, number>();

  constructor(written: JsonMap, plan: Plan) {
    for (const [name, standIn] of Object.entries(written)) {
      const found = resourcesNamed(name, plan);
      const withAction = found.flatMap((each) => {
        const action = each.resource.action?.key;
        return action ? { ...each, action, coversSteps: false } : [];
      });
      const inSteps = found.length === 0 ? waitingStepsNamed(name, plan) : [];
      this.#mocks.push(...[...withAction, ...inSteps].map((each) => ({ ...each, name, standIn })));
      if (inSteps.length > 0) continue;
      if (found.length === 0) {
        const ids = plan.agents.flatMap((agent) => resourcesOf(agent, plan).map(({ actionId }) => actionId));
        this.mistakes.add(`the mock "${name}" names no resource. ${didYouMean(name, ids) ?? ""}`.trim());
      } else if (withAction.length === 0)
        this.mistakes.add(
          `the mock "${name}" names a resource with no action. Steps in before and after are not mocked`,
        );
    }
  }

  readonly intercept: Interceptor = (call) => {
    const { agent, actionId, action, isMain, path } = call;
    const mock = this.#mocks.find(
      (each) =>
        each.agent === agent &&
        each.resource.actionId === actionId &&
        each.action === action &&
        (isMain || each.coversSteps),
    );
    if (!mock && action === "approval") {
      const key = isMain ? actionId : `${actionId}.approval`;
      const mistake = `"${actionId}" asks for an approval, which nobody gives in a test. Add mock: { ${key}: { approved: true } }`;
      this.mistakes.add(mistake);
      throw new RunError(mistake);
    }
    if (!mock) return call.perform();
    // Items may run side by side, so they go by their place in the list, and not by the order of their calls.
    const item = [...path.matchAll(/(?:^|\/)item:(\d+)/g)].at(-1)?.[1];
    try {
      return this.#resultOf(mock.standIn, mock.name, item === undefined ? undefined : Number(item), call);
    } catch (error) {
      // A RunError is a failure that the mock asks for, such as an exit code.
      if (!(error instanceof RunError))
        this.mistakes.add(`the mock "${mock.name}" does not fit: ${messageOf(error)}`);
      throw error;
    }
  };

  #resultOf(standIn: Json, place: string, item: number | undefined, call: PendingCall): Value {
    const keys = isMap(standIn) ? Object.keys(standIn) : [];
    if (!keys.includes("$error") && !keys.includes("$each")) return call.mock(standIn);
    const { $error, $each } = standIn as JsonMap;
    if (keys.length > 1) throw new UserError("$each and $error take no other key beside them");
    if ($error !== undefined) throw new RunError(toText($error));
    if (!Array.isArray($each)) throw new UserError("$each takes a list");
    const index = item ?? this.#turns.get(place) ?? 0;
    this.#turns.set(place, index + 1);
    const chosen = $each[index];
    if (chosen === undefined)
      throw new UserError(`$each has no result for ${item === undefined ? "call" : "item"} ${index + 1}`);
    return this.#resultOf(chosen, `${place}/${index}`, undefined, call);
  }
}

function waitingStepsNamed(name: string, plan: Plan): Omit<Mock, "name" | "standIn">[] {
  const [, id = "", action = ""] = WAITING_STEP.exec(name) ?? [];
  return resourcesNamed(id, plan)
    .filter(({ resource }) => actionsOf(resource).some(({ key }) => key === action))
    .map((each) => ({ ...each, action, coversSteps: true }));
}

/** A plain id is the front agent's if that has it, and else any agent's. `agent/id` names the agent. */
function resourcesNamed(name: string, plan: Plan): Pick<Mock, "agent" | "resource">[] {
  const all = plan.agents.flatMap((agent) =>
    resourcesOf(agent, plan)
      .filter(({ actionId }) => name === actionId || name === `${agent.name}/${actionId}`)
      .map((resource) => ({ agent: agent.name, resource })),
  );
  const own = all.filter(({ agent }) => agent === frontOf(plan).name);
  return own.length > 0 ? own : all;
}

function resourcesOf({ resources, uses }: WorkflowPlan, { components }: Plan): ResourcePlan[] {
  return [...resources, ...uses.flatMap((index) => components[index]?.resources ?? [])];
}
