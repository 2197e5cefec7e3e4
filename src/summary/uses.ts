// The actions that a plan uses, and what can be told of them without running it.

import { meansPlainServer, PLAIN_SERVER } from "../actions/search/vector-providers.ts";
import { hasTemplate } from "../language/expression/template-scanner.ts";
import { toText } from "../language/values/text.ts";
import { isMap, type Json, type JsonMap } from "../language/values/values.ts";
import { BACKENDS, backendOfModel, isModelFile } from "../models/backends.ts";
import { usualEmbeddingBackend } from "../models/embedding-endpoint.ts";
import type { ActionStep, ComponentPlan, Plan, ResourcePlan, WorkflowPlan } from "../plan/plan.ts";
import { actionsOf } from "../plan/resource-actions.ts";

/** What the `embedding` component asks Ollama for when it names no model. */
const OLLAMA_EMBEDDING_MODEL = "nomic-embed-text";

/** An action with the agent that runs it. */
export interface Use extends ActionStep {
  agent: WorkflowPlan;
  /** The index in `Plan.components` of the component that it is part of. */
  component?: number;
}

export function componentsOf(agent: WorkflowPlan, plan: Plan): ComponentPlan[] {
  return agent.uses.flatMap((index) => plan.components[index] ?? []);
}

/** An agent's own resources and those of its components, each with the index of its component. */
export function resourcesOf(agent: WorkflowPlan, plan: Plan): ResourcePlan[] {
  const inComponents = agent.uses.flatMap((component) =>
    (plan.components[component]?.resources ?? []).map((resource) => ({ component, ...resource })),
  );
  return [...agent.resources, ...inComponents];
}

export function usesIn(agent: WorkflowPlan, plan: Plan): Use[] {
  return resourcesOf(agent, plan).flatMap((resource) =>
    actionsOf(resource).map((step) => ({ ...step, agent, component: resource.component })),
  );
}

export function usesOf(plan: Plan): Use[] {
  return plan.agents.flatMap((agent) => usesIn(agent, plan));
}

/** Text that is the same at every run; undefined for a template. */
export function literal(written: Json | undefined): string | undefined {
  const text = toText(written ?? "");
  return hasTemplate(text) || /^(?:get|env)\(/.test(text) ? undefined : text;
}

/** A model and its backend, as far as the project says. Each is undefined if only a run can tell. */
interface NamedModel {
  model: string | undefined;
  backend: string | undefined;
  isElsewhere: boolean;
}

/** The keys that choose an action's embedding model, as written. Undefined if it makes no vectors. */
export function embeddingKeysOf({
  key,
  config,
}: Use): { model?: Json; backend?: Json; baseUrl?: Json } | undefined {
  if (key === "vectorStore") {
    const { embedModel: model, embedBackend: backend, embedBaseURL: baseUrl } = config;
    return { model, backend: meansPlainServer(literal(backend), baseUrl) ? PLAIN_SERVER : backend, baseUrl };
  }
  if (key === "component" && config.name === "embedding") {
    const { model, backend, baseUrl } = blockOf(config.with);
    const isOllama = literal(backend)?.toLowerCase() === "ollama";
    return {
      model: model || (isOllama ? OLLAMA_EMBEDDING_MODEL : undefined),
      backend,
      baseUrl: literal(baseUrl),
    };
  }
  const { operation, model, backend, baseURL } = config;
  const makesVectors =
    key === "embedding" && model && /^(?:vectorize|embed_query|)$/i.test(literal(operation) ?? "");
  return makesVectors ? { model, backend, baseUrl: baseURL } : undefined;
}

/** Undefined for an action that makes no vectors. */
export function embeddingModelOf(use: Use): NamedModel | undefined {
  const keys = embeddingKeysOf(use);
  if (!keys) return undefined;
  const named = literal(keys.model);
  const isElsewhere = Boolean(keys.baseUrl);
  const usual = named === undefined ? undefined : usualEmbeddingBackend(named, isElsewhere);
  const backend = keys.backend ? literal(keys.backend)?.toLowerCase() : usual;
  return { model: named === "" ? undefined : named, backend, isElsewhere };
}

/** The model of a chat. Undefined for any other action. */
export function modelOf({ key, config, agent }: Use): NamedModel | undefined {
  const keys =
    key === "chat"
      ? config
      : key === "component" && config.name === "autopilot"
        ? ((isMap(config.with) ? config.with : {}) as JsonMap)
        : undefined;
  if (!keys) return undefined;
  const { env = {}, models = [] } = agent.settings.agentSettings ?? {};
  const named = literal(keys.model);
  const model = named === "" ? models[0] : named;
  const chosen = keys.backend
    ? literal(keys.backend)?.toLowerCase()
    : isModelFile(model ?? "")
      ? "local"
      : env.KDEPS_DEFAULT_BACKEND;
  const backend =
    chosen ??
    (named === undefined || named === "router" || keys.backend ? undefined : backendOfModel(model ?? ""));
  return {
    model: model ?? (named === "" ? BACKENDS[backend ?? ""]?.model : undefined),
    backend,
    isElsewhere: Boolean(keys.baseUrl),
  };
}

/** The keys of a nested block; none if it is absent or a template. */
export function blockOf(written: Json | undefined): JsonMap {
  return isMap(written) ? (written as JsonMap) : {};
}
