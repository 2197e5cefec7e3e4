// Builds each agent of a plan with its host: the object through which a run reaches variables, folders, the log and
// shared connections.
import { isAbsolute } from "node:path";
import { actions } from "../../actions/index.ts";
import type { EventListener } from "../../engine/events.ts";
import type { AgentHost } from "../../engine/host.ts";
import { WorkflowAgent } from "../../engine/workflow-agent.ts";
import type { Scope } from "../../language/scope.ts";
import type { LateSetting, Plan, WorkflowPlan } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { expandHome, withFolder } from "../../platform/files/user-directories.ts";
import type { Environment, Io } from "../../platform/io.ts";
import { type StateStores, storesOfOneRun } from "../../store/state.ts";
import type { Directories } from "../home/directories.ts";
import type { AgentConfig } from "./config.pack.ts";
import { readConfig } from "./config.ts";
import { applyLateSetting } from "./late-settings.ts";
import type { SharedValues } from "./shared-values.ts";
import { chooseConversations, chooseState } from "./state-choice.ts";

const temporaryFolders = pack("platform/files/temporary-folder");

const modelFiles = pack("models/model-files");

type NewHost = AgentHost & { environment: Environment };

/** What the agents of one process have in common. */
export interface Surroundings {
  io: Io;
  home: Directories;
  shared: SharedValues;
  onEvent: EventListener | undefined;
}

/** Makes a plan's agents, ready to run: each has its environment, and its settings are evaluated. */
export function prepareAgents(plan: Plan, surroundings: Surroundings): Map<string, WorkflowAgent> {
  const { io, home } = surroundings;
  const configure = readConfig(io);
  const listeners = surroundings.onEvent ? [surroundings.onEvent] : [];
  const agents = new Map<string, WorkflowAgent>();
  for (const workflow of plan.agents) {
    const host = createHost(workflow, configure(workflow.name), surroundings);
    const parts = { plan, host, actions, listeners, colleagues: agents };
    // A setting says where state is kept, so settings are evaluated first, by a stand-in agent with no lasting state.
    evaluateSettings(
      host,
      new WorkflowAgent({ ...parts, state: { open: storesOfOneRun } }).startUpScope(),
      io,
    );
    const stores = chooseState(host, home);
    // Expressions cannot wait for files to be unpacked, so a run waits for that before it starts.
    const state: StateStores = {
      open: (client) => home.ready(plan)?.then(() => stores.open(client)) ?? stores.open(client),
    };
    agents.set(workflow.name, new WorkflowAgent({ ...parts, state }));
  }
  // The process has one time zone, which is the entry agent's.
  const zone = agents.get(plan.entry)?.host.variable("TZ");
  if (zone && zone !== process.env.TZ) process.env.TZ = zone;
  return agents;
}

/** `apply` evaluates one setting. The usual one throws for a setting that has no usable value. */
export function evaluateSettings(
  { settings, environment, plan }: NewHost,
  scope: Scope,
  io: Io,
  apply: typeof applyLateSetting = applyLateSetting,
): void {
  const addVariables = (): void => {
    const variables = settings.agentSettings?.env ?? {};
    io.secrets.addVariables(variables);
    for (const [name, value] of Object.entries(variables)) environment[name] = io.env[name] ?? value;
  };
  addVariables();
  // Variables come first, because any other setting may read them.
  for (const late of plan.lateSettings.filter(isVariable)) {
    apply(settings, late, scope);
    addVariables();
  }
  for (const late of plan.lateSettings) if (!isVariable(late)) apply(settings, late, scope);
}

function isVariable({ path }: LateSetting): boolean {
  return path[0] === "agentSettings" && path[1] === "env";
}

export function createHost(
  plan: WorkflowPlan,
  { config, variables }: AgentConfig,
  { io, home, shared }: Omit<Surroundings, "onEvent">,
): NewHost {
  const environment = { ...io.env };
  for (const name in variables) environment[name] ||= variables[name];
  const placedBy =
    (place: Directories["databasePath"]) =>
    (written: string): string => {
      const path = expandHome(written, environment);
      return isAbsolute(path) ? withFolder(path) : place(path, plan.directory);
    };
  const host: NewHost = {
    plan,
    environment,
    config,
    settings: plan.lateSettings.length > 0 ? structuredClone(plan.settings) : plan.settings,
    log: io.log,
    secrets: io.secrets,
    terminal: io,
    isSource: home.isSource,
    variable: (name) => environment[name] || undefined,
    directory: (location = plan.directory) => home.directory(location),
    existingDirectory: (location) => home.existing(location),
    statePath: (name) => home.statePath(name),
    lastingPath: placedBy(home.statePath),
    databasePath: placedBy(home.databasePath),
    conversations: () => chooseConversations(host),
    models: () =>
      shared.get(`models of ${plan.name}`, () =>
        modelFiles().localModels(
          { ...home, agent: plan.name, directory: () => home.directory(plan.directory) },
          io,
        ),
      ),
    scratch: () => shared.get("scratch", temporaryFolders().temporaryFolder, ({ remove }) => remove()).path,
    shared: (key, create, close) => shared.get(key, create, close),
  };
  return host;
}
