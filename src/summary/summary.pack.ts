// What a plan offers, and what it needs from the machine that runs it.

import { describeEntries } from "../doors/command/usage.ts";
import { variablesRead } from "../manifest/support-files.ts";
import { keyVariableOf } from "../models/backends.ts";
import { describeSchedule, hasBackgroundRuns, hasStoredRuns } from "../plan/background-entries.ts";
import { botOf, platformsOf } from "../plan/bots.ts";
import type { Entry, Plan, WorkflowPlan } from "../plan/plan.ts";
import { DEFAULT_PORT, portOf } from "../plan/ports.ts";
import { type HostNeed, SOFTWARE_KINDS } from "./needs/need.ts";
import { needsOf } from "./needs/needs.ts";
import { botVariables } from "./needs/of-bots.ts";
import { componentsOf, modelOf, usesOf } from "./uses.ts";

export { componentsOf, embeddingModelOf, modelOf, usesOf } from "./uses.ts";

export interface Summary {
  agents: {
    name: string;
    version: string;
    isEntry: boolean;
    port?: number;
    /** `entry` is the one that the route runs, if it is an entry's. */
    routes: { methods: string[]; path: string; entry?: string }[];
    /** Absent unless it is the entry agent and has the bot source. A stateless bot has no platforms. */
    bot?: { platforms: string[] };
    /** Absent if it declares none. */
    entries?: Pick<
      Entry,
      | "name"
      | "description"
      | "inputs"
      | "route"
      | "onStart"
      | "tool"
      | "model"
      | "background"
      | "schedule"
      | "timezone"
    >[];
  }[];
  variables: string[];
  /** Those of `variables` that have a default, or that it can do without. */
  optionalVariables: string[];
  /** The software that its actions run, which an image has to hold. */
  needs: HostNeed[];
  /** `needs`, and all else that it must be given: connections, keys, variables, files and its commands' programs. */
  allNeeds: HostNeed[];
  /** Whether it writes sessions, memory, conversations, runs or a SQLite file that another replica would not see. */
  keepsLocalState: boolean;
}

/** `embedded` are the models that the executable holds. */
export function summarise(plan: Plan, embedded: readonly string[] = []): Summary {
  const uses = usesOf(plan);
  const components = plan.agents.flatMap((agent) => componentsOf(agent, plan));
  const found = needsOf(plan, embedded);
  const listed = found.filter(({ isUnlisted }) => !isUnlisted);
  const allNeeds = [...new Map(listed.map(({ kind, name, text }) => [text, { kind, name, text }])).values()];
  const variables = found.filter(({ kind }) => kind === "variable").map(({ name }) => name);
  const text = JSON.stringify([plan.agents, components]);
  const keys = uses.flatMap((use) =>
    use.config.apiKey ? [] : (keyVariableOf(modelOf(use)?.backend ?? "ollama") ?? []),
  );
  const inConnections = [...text.matchAll(/"connection":"[^"]*"/g)].flatMap(
    ([written]) => written.match(/(?<=\$\{)\w+(?=\})/g) ?? [],
  );
  const front = plan.agents.find(({ name }) => name === plan.entry) as WorkflowPlan;
  const platforms = platformsOf(front.settings);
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
      ...(name === plan.entry && botOf(settings) && { bot: { platforms: platformsOf(settings) } }),
      entries: entries?.map(
        ({ name, description, inputs, route, onStart, tool, model, background, schedule, timezone }) => ({
          ...{ name, description, inputs, route, onStart, tool, model },
          ...{ background, schedule, timezone },
        }),
      ),
    })),
    variables: [
      ...new Set([
        ...variablesRead([plan.agents, components]),
        ...plan.loadVariables,
        ...keys,
        ...inConnections,
        ...platforms.flatMap((platform) => botVariables(front, platform)),
        ...variables,
      ]),
    ].sort(),
    optionalVariables: [...new Set(variables)]
      .filter((name) => !allNeeds.some((need) => need.name === name))
      .sort(),
    needs: allNeeds.filter(({ kind }) => SOFTWARE_KINDS.includes(kind)),
    allNeeds,
    keepsLocalState:
      plan.agents.some(hasBackgroundRuns) ||
      platforms.length > 0 ||
      /set\(.*?, *\\?['"](?:session|memory)|"(?:sqlite3?|file):(?!\/\/\/|\/\/:memory|:memory)/.test(text) ||
      uses.some(
        ({ key, config }) =>
          key === "embedding" ||
          (key === "chat" && Boolean(config.conversation)) ||
          (key === "builtin" && /^(?:memory|embedding)$/.test(String(config.name))),
      ),
  };
}

/** A heading with its lines indented, or with `otherwise` when there are none. */
export function section(heading: string, lines: readonly string[], otherwise?: string): string {
  if (lines.length > 0) return `${heading}:\n${lines.map((line) => `  ${line}\n`).join("")}`;
  return otherwise === undefined ? "" : `${heading}: ${otherwise}\n`;
}

export function describeNeeds({ allNeeds }: Summary): string {
  return section(
    "Needs from its host",
    allNeeds.map(({ text }) => text),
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
  const offered = (key: "tool" | "model", path: string): string[] =>
    agents.flatMap(({ name, port, entries = [] }) =>
      port === undefined
        ? []
        : entries
            .filter((entry) => entry[key])
            .map((entry) => `${entry.name}  (${name}, port ${port}, ${path})`),
    );
  const doors =
    section("Tools, for MCP clients", offered("tool", "/mcp")) +
    section("Models, for OpenAI's clients", offered("model", "/v1")) +
    section(
      "Bots",
      agents.flatMap(({ bot }) =>
        bot?.platforms.length === 0
          ? "stateless: one message from the standard input"
          : (bot?.platforms ?? []),
      ),
    );
  const stored = agents.flatMap(({ name, entries = [] }) =>
    entries.filter(hasStoredRuns).map((entry) => ({ agent: name, ...entry })),
  );
  const background = stored.map(
    (entry) =>
      `${entry.name}  (${entry.agent}${entry.schedule === undefined ? "" : `, schedule ${describeSchedule(entry)}`})`,
  );
  const withoutRoutes = stored.some(({ schedule }) => schedule !== undefined)
    ? "none"
    : "none, so it runs once";
  return (
    entries.join("") +
    doors +
    section("Routes", routes, doors ? undefined : withoutRoutes) +
    section("Background entries, whose runs are stored", background) +
    section(
      "Variables that it reads",
      summary.variables.map((name) =>
        summary.optionalVariables.includes(name) ? `${name} (optional)` : name,
      ),
      "none",
    ) +
    describeNeeds(summary)
  );
}
