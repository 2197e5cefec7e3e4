// What `set('resource.…')` and `set('config.…')` change for the actions of one run. The values are data.
import { convert } from "../../language/compile-fields.ts";
import { walkPath } from "../../language/values/members.ts";
import { toText } from "../../language/values/text.ts";
import { variableOf } from "../../plan/config-variables.ts";
import type { Action } from "../action.ts";
import { RunError } from "../errors.ts";
import type { AgentHost } from "../host.ts";
import type { Run } from "../run.ts";
import type { ResourceScope } from "./resource-scope.ts";

/** The keys of a resource's main action that this run has set. */
export function changedKeys(action: Action, { run, actionId }: ResourceScope): Record<string, unknown> {
  const changed: Record<string, unknown> = {};
  for (const { name, path } of run.changes ?? []) {
    const [id, key, fieldName = "", deeper] = path.filter((step, index) => index !== 1 || step !== "run");
    if (name !== "resource" || id !== actionId || key !== action.key) continue;
    const field = Object.hasOwn(action.fields, fieldName) ? action.fields[fieldName] : undefined;
    if (!field || field.type === "custom" || deeper !== undefined) {
      throw new RunError(
        `set() cannot change resource.${path.join(".")}. Read a variable there instead, with {{ get('name') }}`,
      );
    }
    changed[fieldName] = convert(field, walkPath(run.namespace(name), path) ?? null, fieldName);
  }
  return changed;
}

/** The agent's host, with this run's changes to the configuration. */
export function hostOf(run: Run): AgentHost {
  const { host } = run.agent;
  const changes = run.changes?.filter(({ name }) => name === "config");
  if (!changes?.length) return host;
  const variables = new Map(changes.map(({ path, value }) => [variableOf(path), toText(value)]));
  const variable = (name: string): string | undefined => variables.get(name) || host.variable(name);
  return Object.assign(Object.create(host), { variable, config: run.namespace("config") });
}
