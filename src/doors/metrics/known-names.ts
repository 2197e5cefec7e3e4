// A chat's model or tools may come from the request, through a template. Only names that the project or its
// operator wrote down become labels.
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { getKey, isArray, isMap } from "../../language/values/values.ts";
import { BACKENDS } from "../../models/backends.ts";
import { writtenActions } from "../written-actions.ts";

export interface KnownNames {
  models: ReadonlySet<string>;
  tools: ReadonlySet<string>;
}

export function knownNames(agents: readonly WorkflowAgent[]): KnownNames {
  const chats = agents.flatMap((agent) => writtenActions(agent, "chat"));
  const models = [
    ...chats.map(({ model }) => model),
    ...Object.values(BACKENDS).map((backend) => backend?.model),
    ...agents.flatMap(({ host }) => [
      ...(host.settings.agentSettings?.models ?? []),
      // Such as KDEPS_LLM_MODELS, the router's JSON, or the variable in `model: "{{ env('MODEL') }}"`.
      ...Object.entries(host.environment).flatMap(([name, value]) =>
        /(?:^|_)MODELS?(?:_NAME|_ID)?$|^KDEPS_LLM_ROUTER$/.test(name)
          ? (value?.match(/[^\s,"]+/g) ?? [])
          : [],
      ),
    ]),
  ];
  const tools = [
    ...chats.flatMap(({ tools }) =>
      isArray(tools) ? tools.map((tool) => isMap(tool) && getKey(tool, "name")) : [],
    ),
    // Any component may be offered as a tool.
    ...agents.flatMap((agent) => agent.host.plan.uses.map((at) => agent.component(at).plan.name)),
  ];
  return { models: literals(models), tools: literals(tools) };
}

function literals(names: readonly unknown[]): Set<string> {
  return new Set(
    names.flatMap((name) => (typeof name === "string" && !hasTemplate(name) ? name.trim() : [])),
  );
}
