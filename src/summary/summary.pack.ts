// What a plan offers, and what it needs from the machine that runs it.
import { BACKENDS, backendOfModel, isModelFile, keyVariableOf } from "../actions/chat/backends.ts";
import { describeEntries } from "../doors/command/usage.ts";
import { hasTemplate } from "../language/expression/template-scanner.ts";
import { toText } from "../language/values/text.ts";
import { isMap, type Json, type JsonMap } from "../language/values/values.ts";
import { variablesRead } from "../manifest/support-files.ts";
import type { ActionStep, ComponentPlan, Entry, Plan, ResourcePlan, WorkflowPlan } from "../plan/plan.ts";
import { DEFAULT_PORT, portOf } from "../plan/ports.ts";

export interface HostNeed {
  kind: "shell" | "program" | "python" | "browser" | "packages" | "ollama" | "model server" | "model";
  /** A program's, a package's or a model's. */
  name: string;
  /** For people. */
  text: string;
}

export interface Summary {
  agents: {
    name: string;
    version: string;
    isEntry: boolean;
    port?: number;
    /** `entry` is the one that the route runs, if it is an entry's. */
    routes: { methods: string[]; path: string; entry?: string }[];
    /** Absent if it declares none. */
    entries?: Pick<Entry, "name" | "description" | "inputs" | "route" | "onStart">[];
  }[];
  variables: string[];
  needs: HostNeed[];
  /** Whether it writes sessions, memory or a SQLite file that another replica would not see. */
  keepsLocalState: boolean;
}

/** An action with the agent that runs it. */
export interface Use extends ActionStep {
  agent: WorkflowPlan;
}

const SHELL: HostNeed = {
  kind: "shell",
  name: "sh",
  text: "a shell (/bin/sh), and the programs that its commands run",
};
const PYTHON: HostNeed = { kind: "python", name: "python3", text: "Python: uv, or python3" };
const BROWSER: HostNeed = { kind: "browser", name: "chromium", text: "a browser: Chromium" };
const SPEECH: HostNeed = {
  kind: "program",
  name: "espeak-ng",
  text: "espeak-ng, unless there is an OpenAI key",
};

export function componentsOf(agent: WorkflowPlan, plan: Plan): ComponentPlan[] {
  return agent.uses.flatMap((index) => plan.components[index] ?? []);
}

export function actionsOf({ before = [], action, after = [] }: ResourcePlan): ActionStep[] {
  return [...before, action, ...after].filter((step) => typeof step === "object" && "key" in step);
}

export function usesOf(plan: Plan): Use[] {
  return plan.agents.flatMap((agent) =>
    [agent, ...componentsOf(agent, plan)]
      .flatMap(({ resources }) => resources.flatMap(actionsOf))
      .map((step) => ({ ...step, agent })),
  );
}

/** Text that is the same at every run; undefined for a template. */
export function literal(written: Json | undefined): string | undefined {
  const text = toText(written ?? "");
  return hasTemplate(text) || /^(?:get|env)\(/.test(text) ? undefined : text;
}

/** The model and backend of a chat, as far as the project says. Undefined for any other action. */
export function modelOf({
  key,
  config,
  agent,
}: Use): { model: string | undefined; backend: string | undefined; isElsewhere: boolean } | undefined {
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

/** `embedded` are the models that the executable holds. */
export function summarise(plan: Plan, embedded: readonly string[] = []): Summary {
  const uses = usesOf(plan);
  const components = plan.agents.flatMap((agent) => componentsOf(agent, plan));
  const needs = [
    ...uses.flatMap((use) => needsOf(use, embedded)),
    ...components.flatMap(needsOfSetup),
    ...plan.agents.flatMap(({ settings }) =>
      settings.webServer?.routes.some((route) => route.command) ? SHELL : [],
    ),
  ];
  const text = JSON.stringify([plan.agents, components]);
  const keys = uses.flatMap((use) =>
    use.config.apiKey ? [] : (keyVariableOf(modelOf(use)?.backend ?? "ollama") ?? []),
  );
  const inConnections = [...text.matchAll(/"connection":"[^"]*"/g)].flatMap(
    ([written]) => written.match(/(?<=\$\{)\w+(?=\})/g) ?? [],
  );
  return {
    agents: plan.agents.map(({ name, version, settings, entries }) => ({
      name,
      version,
      isEntry: name === plan.entry,
      port:
        portOf(settings) ??
        (name === plan.entry && (settings.apiServer ?? settings.webServer) ? DEFAULT_PORT : undefined),
      routes: [
        ...(settings.apiServer?.routes ?? []).map(({ methods, path = "(set at start-up)" }) => ({
          methods,
          path,
        })),
        ...(entries ?? []).flatMap(({ name: entry, route }) =>
          route ? { methods: [route.method], path: route.path, entry } : [],
        ),
        ...(settings.webServer?.routes ?? []).map(({ serverType, path = "(set at start-up)" }) => ({
          methods: [serverType],
          path,
        })),
      ],
      entries: entries?.map(({ name, description, inputs, route, onStart }) => ({
        name,
        description,
        inputs,
        route,
        onStart,
      })),
    })),
    variables: [
      ...new Set([
        ...variablesRead([plan.agents, components]),
        ...plan.loadVariables,
        ...keys,
        ...inConnections,
      ]),
    ].sort(),
    needs: [...new Map(needs.map((need) => [need.text, need])).values()],
    keepsLocalState:
      /set\(.*?, *\\?['"](?:session|memory)|"(?:sqlite3?|file):(?!\/\/\/|\/\/:memory|:memory)/.test(text) ||
      uses.some(
        ({ key, config }) =>
          key === "embedding" || (key === "builtin" && /^(?:memory|embedding)$/.test(String(config.name))),
      ),
  };
}

function needsOf(use: Use, embedded: readonly string[]): HostNeed[] {
  const { key, config } = use;
  const program = (written: Json | undefined): HostNeed[] => {
    const name = literal(written);
    return name && !name.startsWith(".") ? [{ kind: "program", name, text: `the program ${name}` }] : [];
  };
  if (key === "exec")
    return Array.isArray(config.args) && config.args.length > 0 ? program(config.command) : [SHELL];
  if (key === "python") return [PYTHON];
  if (key === "browser" || (key === "builtin" && config.name === "browser")) return [BROWSER];
  if (key === "builtin" && config.name === "tts") return [SPEECH];

  const { model, backend, isElsewhere } = modelOf(use) ?? {};
  const servers = (Array.isArray(config.tools) ? config.tools : []).flatMap((tool) =>
    isMap(tool) && isMap(tool.mcp) ? program(tool.mcp.server as Json) : [],
  );
  if (isElsewhere || embedded.includes(model ?? "") || !/^(?:ollama|file|gguf|local)$/.test(backend ?? ""))
    return servers;
  if (backend === "local")
    return [
      ...servers,
      {
        kind: "model",
        name: model ?? "",
        text: `the model file ${model}, and the npm registry on first use (or --include-models)`,
      },
    ];
  const server = backend === "ollama" ? "Ollama" : "llama.cpp";
  return [
    ...servers,
    {
      kind: backend === "ollama" ? "ollama" : "model server",
      name: model ?? "",
      text: `a model server: ${server}${model ? `, with the model ${model}` : ""}`,
    },
  ];
}

function needsOfSetup({ setup, teardown }: ComponentPlan): HostNeed[] {
  return [
    ...(setup.commands.length + teardown.commands.length > 0 ? [SHELL] : []),
    ...(setup.pythonPackages.length > 0 ? [PYTHON] : []),
    ...setup.osPackages.map(
      (name): HostNeed => ({ kind: "packages", name, text: `the system package ${name}` }),
    ),
  ];
}

/** A heading with its lines indented, or with `otherwise` when there are none. */
export function section(heading: string, lines: readonly string[], otherwise?: string): string {
  if (lines.length > 0) return `${heading}:\n${lines.map((line) => `  ${line}\n`).join("")}`;
  return otherwise === undefined ? "" : `${heading}: ${otherwise}\n`;
}

export function describeNeeds({ needs }: Summary): string {
  return section(
    "Needs from its host",
    needs.map(({ text }) => text),
    "nothing",
  );
}

/** A packaged agent's help lists its entries apart, as its commands. */
export function describeUse(summary: Summary, { listsEntries = true } = {}): string {
  const { agents } = summary;
  const routes = agents.flatMap(({ name, port, routes }) =>
    port === undefined
      ? []
      : routes.map(
          ({ methods, path, entry }) =>
            `${methods.join(",")} ${path}  (${name}, port ${port}${entry ? `, entry ${entry}` : ""})`,
        ),
  );
  const entries = agents.flatMap(({ name, entries }) =>
    entries && listsEntries
      ? `${describeEntries(agents.length > 1 ? `Entries of ${name}` : "Entries", entries)}\n`
      : [],
  );
  return (
    entries.join("") +
    section("Routes", routes, "none, so it runs once") +
    section("Variables that it reads", summary.variables, "none") +
    describeNeeds(summary)
  );
}
