// What the trial of one need is given, and what it gives back.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { AgentHost } from "../../../engine/host.ts";
import type { WorkflowAgent } from "../../../engine/workflow-agent.ts";
import { compileString } from "../../../language/expression/compile.ts";
import type { Scope } from "../../../language/scope.ts";
import { toText } from "../../../language/values/text.ts";
import type { Json } from "../../../language/values/values.ts";
import { UserError } from "../../../platform/errors.ts";
import { dependsOnRun } from "../../../summary/needs/expressions.ts";
import type { Trial } from "../../../summary/needs/need.ts";
import type { Directories } from "../../home/directories.ts";

export interface Verdict {
  level: "PASS" | "WARN" | "SKIP" | "FAIL";
  detail: string;
}

export type TrialOf<Type extends Trial["type"]> = Trial & { type: Type };

export const pass = (detail: string): Verdict => ({ level: "PASS", detail });
export const warn = (detail: string): Verdict => ({ level: "WARN", detail });

/** Thrown for a value that a request or an earlier result supplies, so that it cannot be tried. */
export class KnownOnlyInRun extends Error {}

export interface TriedAgent {
  agent: WorkflowAgent;
  home: Directories;
}

/** One try at a need. A trial gives a `Verdict`, or throws the reason why the need is not met. */
export class Attempt {
  readonly agent: WorkflowAgent;
  readonly host: AgentHost;
  /** Aborted when the time is up. */
  readonly signal: AbortSignal;
  /** Where a store of that name would be. Undefined if the home is only temporary. */
  readonly findState: Directories["findState"];
  readonly #component: number | undefined;

  constructor({ agent, home }: TriedAgent, component: number | undefined, signal: AbortSignal) {
    this.findState = home.findState;
    this.agent = agent;
    this.host = agent.host;
    this.signal = signal;
    this.#component = component;
  }

  /** The scope of the place that has the need, or else that of the component at an index. */
  scope(component: number | undefined = this.#component): Scope {
    const scope = this.agent.startUpScope();
    if (component === undefined) return scope;
    return { ...scope, component: this.agent.component(component).call({}, false) };
  }

  /** The text of a value as written, if it is known before any run. */
  known(written: Json | undefined): string {
    const source = toText(written ?? "");
    if (dependsOnRun(source)) throw new KnownOnlyInRun();
    return source;
  }

  /** Evaluates a key of a block. A `value` may be an expression without `{{ }}`. */
  text(written: Json | undefined, kind: "text" | "value" = "text", scope: Scope = this.scope()): string {
    return toText(compileString(this.known(written), kind)(scope));
  }

  /** Where a path leads from the workflow's folder. What was put in a packaged agent's home comes before what it ships. */
  locate(path: string): string {
    if (resolve(path) === path) return path;
    const folder = this.host.existingDirectory(this.host.plan.directory);
    const placed = folder === undefined ? undefined : resolve(folder, path);
    return placed !== undefined && existsSync(placed) ? placed : resolve(this.host.directory(), path);
  }
}

/** Gives a failure the advice of `hint`, unless it has its own. */
export async function advising<T>(hint: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof KnownOnlyInRun || (cause instanceof UserError && cause.hint)) throw cause;
    const { message, code } = cause as NodeJS.ErrnoException;
    // Failing to reach each of a host's addresses gives an error with a code and no message.
    throw new UserError(message || code || String(cause), { hint, cause });
  }
}
