// Runs a component's resources for one call, with that call's inputs and variables.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { setKey, type Value, type ValueMap } from "../language/values/values.ts";
import type { ComponentPlan } from "../plan/plan.ts";
import { readEnvFile } from "../platform/content/env-file.ts";
import type { ActiveCall, Component } from "./action.ts";
import { ResourceGraph } from "./graph.ts";
import type { AgentHost } from "./host.ts";
import type { Caller, RunContext } from "./run-context.ts";
import { runResources } from "./schedule.ts";

/** A component as one agent runs it. */
export class AgentComponent implements Component {
  readonly plan: ComponentPlan;
  readonly graph: ResourceGraph;
  readonly #host: AgentHost;
  #envFile: ReadonlyMap<string, string> | undefined;

  constructor(plan: ComponentPlan, host: AgentHost) {
    this.plan = plan;
    this.graph = new ResourceGraph(plan.resources, plan.needs);
    this.#host = host;
  }

  call(given: ValueMap, isByModel: boolean): ActiveCall {
    const inputs = { ...given };
    for (const { name, default: value } of this.plan.inputs ?? []) {
      if (value !== undefined && !Object.hasOwn(inputs, name)) setKey(inputs, name, value);
    }
    return { component: this, name: this.plan.name, inputs, isByModel, env: (name) => this.#variable(name) };
  }

  /** Runs the target, or else every resource, and gives the output. */
  async run(run: RunContext, caller: Caller & { component: ActiveCall }, callerId: string): Promise<Value> {
    const { name, target, resources } = this.plan;
    if (resources.length === 0) return { status: "component_no_resources" };
    const scoped = new Map<string, Value>();
    for (const key of run.variables.keys()) if (key.startsWith(`${name}.`)) run.variables.delete(key);
    for (const [input, value] of Object.entries(caller.component.inputs)) {
      for (const prefix of [name, callerId]) scoped.set(`${prefix}.${input}`, value);
    }
    for (const [key, value] of scoped) run.variables.set(key, value);
    // The call has its own copy of the keys, since another call of the component may run beside it.
    const own = { ...caller, callArguments: scoped, outputs: new Map<string, Value>() };
    return runResources(this.graph.order(target), run, own, target);
  }

  #variable(name: string): string | undefined {
    const { environment } = this.#host;
    const scoped = `${this.plan.name.toUpperCase().replace(/[^A-Z\d]/g, "_")}_${name}`;
    const plain = Object.hasOwn(environment, name) ? environment[name] : undefined;
    return (
      environment[scoped] ||
      plain ||
      this.#fileVariables().get(scoped) ||
      this.#fileVariables().get(name) ||
      undefined
    );
  }

  #fileVariables(): ReadonlyMap<string, string> {
    if (!this.#envFile) {
      const directory = this.#host.existingDirectory(this.plan.directory);
      const file = directory && join(directory, ".env");
      this.#envFile = file && existsSync(file) ? readEnvFile(file, this.#host.log) : new Map();
      this.#host.secrets.addVariables(Object.fromEntries(this.#envFile));
    }
    return this.#envFile;
  }
}
