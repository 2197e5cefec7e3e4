import { isAbsolute } from "node:path";
import { actions } from "../../actions/index.ts";
import { createAgents, type WorkflowAgent } from "../../engine/engine.ts";
import type { EventListener } from "../../engine/events.ts";
import type { AgentHost } from "../../engine/host.ts";
import type { LateSetting, Plan, WorkflowPlan } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { expandHome, withFolder } from "../../platform/files/user-directories.ts";
import type { Environment, Io } from "../../platform/io.ts";
import { type StateStores, storesOfOneRun } from "../../store/state.ts";
import type { Directories } from "../home/home.ts";
import { type AgentConfig, readConfig } from "./config.ts";
import { applyLateSetting } from "./late-settings.ts";
import type { SharedValues } from "./shared-values.ts";
import { chooseState } from "./state-choice.ts";

const temporaryFolders = pack("platform/files/temporary-folder");

const modelFiles = pack("models/model-files");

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
  const hosts = plan.agents.map((workflow) => createHost(workflow, configure(workflow.name), surroundings));
  const agents = createAgents({ plan, hosts, actions, onEvent: surroundings.onEvent });
  for (const host of hosts) {
    const { settings, environment, plan: workflow } = host;
    const scope = (agents.get(workflow.name) as WorkflowAgent).startUpScope();
    const addVariables = (): void => {
      const variables = settings.agentSettings?.env ?? {};
      io.secrets.addVariables(variables);
      for (const [name, value] of Object.entries(variables)) environment[name] = io.env[name] ?? value;
    };
    addVariables();
    // Variables come first, because any other setting may read them.
    for (const late of workflow.lateSettings.filter(isVariable)) {
      applyLateSetting(settings, late, scope);
      addVariables();
    }
    for (const late of workflow.lateSettings) if (!isVariable(late)) applyLateSetting(settings, late, scope);
    const state = chooseState(host, home);
    // Nothing within a run can wait for its files, so the run does before it starts.
    host.state = { open: (ticket) => home.ready(plan)?.then(() => state.open(ticket)) ?? state.open(ticket) };
  }
  // The process has one time zone, which is the entry agent's.
  const zone = hosts.find((host) => host.plan.name === plan.entry)?.variable("TZ");
  if (zone && zone !== process.env.TZ) process.env.TZ = zone;
  return agents;
}

function isVariable({ path }: LateSetting): boolean {
  return path[0] === "agentSettings" && path[1] === "env";
}

function createHost(
  plan: WorkflowPlan,
  { config, variables }: AgentConfig,
  { io, home, shared }: Surroundings,
): AgentHost & { environment: Environment; state: StateStores } {
  const environment = { ...io.env };
  for (const name in variables) environment[name] ||= variables[name];
  const placedBy =
    (place: Directories["databasePath"]) =>
    (written: string): string => {
      const path = expandHome(written, environment);
      return isAbsolute(path) ? withFolder(path) : place(path, plan.directory);
    };
  return {
    plan,
    environment,
    config,
    settings: plan.lateSettings.length > 0 ? structuredClone(plan.settings) : plan.settings,
    log: io.log,
    secrets: io.secrets,
    isSource: home.isSource,
    // Replaced once the settings have been evaluated.
    state: { open: storesOfOneRun },
    variable: (name) => environment[name] || undefined,
    directory: (location = plan.directory) => home.directory(location),
    existingDirectory: (location) => home.existing(location),
    statePath: (name) => home.statePath(name),
    lastingPath: placedBy(home.statePath),
    databasePath: placedBy(home.databasePath),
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
}
