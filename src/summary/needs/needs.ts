// All that a plan needs from its host. The list that people read and `--check` both start here.

import type { ComponentPlan, Plan, WorkflowPlan } from "../../plan/plan.ts";
import { literal, resourcesOf, type Use, usesIn } from "../uses.ts";
import type { Need, PlacedNeed } from "./need.ts";
import { needsOfAction, PYTHON, variableNeed } from "./of-actions.ts";
import { needsOfBots } from "./of-bots.ts";
import { needsOfCatalog } from "./of-catalog.ts";
import { needsOfSettings, variableNeeds, variablesOfConnection } from "./of-settings.ts";
import { SHELL, unreadCommand } from "./programs.ts";

/** A need comes once for each place that has it. `embedded` are the models that the executable holds. */
export function needsOf(plan: Plan, embedded: readonly string[]): PlacedNeed[] {
  const needs = plan.agents.flatMap((agent) =>
    needsOfAgent(agent, plan, embedded).map((need) => withDefault(need, agent)),
  );
  const known = new Set(needs.filter(({ kind }) => kind === "variable").map(({ name }) => name));
  const agent = plan.agents.find(({ name }) => name === plan.entry) as WorkflowPlan;
  const readAtLoad = plan.loadVariables.filter((name) => !known.has(name));
  return [
    ...needs,
    ...readAtLoad.map(
      (name): PlacedNeed => ({ ...variableNeed(name, false), trial: { type: "loadVariable" }, agent }),
    ),
  ];
}

function needsOfAgent(agent: WorkflowPlan, plan: Plan, embedded: readonly string[]): PlacedNeed[] {
  const placed = (needs: Need[], component?: number): PlacedNeed[] =>
    needs.map((need) => ({ ...need, agent, component }));
  const uses = usesIn(agent, plan);
  const installs = (component: number | undefined): boolean =>
    Object.values(plan.components[component ?? -1]?.setup ?? {}).some((steps) => steps.length > 0);
  return [
    ...uses.flatMap((use) => placed(needsOfAction(use, embedded, installs(use.component)), use.component)),
    ...uses.flatMap((use) => placed(absentComponents(use, plan))),
    ...needsOfCatalog(uses, plan, embedded),
    ...agent.uses.flatMap((index) => placed(needsOfSetup(plan.components[index] as ComponentPlan), index)),
    ...placed(needsOfSettings(agent)),
    ...placed(agent.name === plan.entry ? needsOfBots(agent) : []),
    // A standard component's variables only stand in for its inputs, which `needsOfCatalog` has dealt with.
    ...resourcesOf(agent, plan).flatMap(({ name: _name, description: _description, ...resource }) =>
      resource.action?.key === "builtin" ? [] : placed(variableNeeds(resource), resource.component),
    ),
    ...uses.flatMap(({ key, config, component }) =>
      key === "sql" || key === "vectorStore"
        ? placed(variablesOfConnection(config.connection ?? config.url), component)
        : [],
    ),
  ];
}

/** Loading only warns of these, but each call of one fails. */
function absentComponents({ key, config, agent, component = -1 }: Use, plan: Plan): Need[] {
  const visible = { ...agent.components, ...plan.components[component]?.components };
  return (key === "component" ? [literal(config.name)] : []).flatMap((name): Need[] =>
    !name || Object.hasOwn(visible, name)
      ? []
      : [{ kind: "component", name, text: `the component "${name}"`, trial: { type: "absentComponent" } }],
  );
}

function needsOfSetup({ name, setup, teardown }: ComponentPlan): Need[] {
  const commands = [...setup.commands, ...teardown.commands];
  return [
    ...(commands.length > 0
      ? [SHELL, unreadCommand(`the component "${name}"`), ...variableNeeds(commands)]
      : []),
    ...(setup.pythonPackages.length > 0
      ? [{ ...PYTHON, trial: { type: "python", hasPackages: true } } as const]
      : []),
    ...setup.osPackages.map(
      (name): Need => ({
        kind: "packages",
        name,
        text: `the system package ${name}`,
        trial: { type: "package" },
      }),
    ),
  ];
}

/** A variable that `agentSettings.env` gives a value is optional. If that value reads a variable, that one is the need. */
function withDefault(need: PlacedNeed, { settings, lateSettings }: WorkflowPlan): PlacedNeed {
  const { name, kind, trial } = need;
  if (kind !== "variable" && kind !== "key") return need;
  const late = lateSettings.find(({ path }) => path.join(".") === `agentSettings.env.${name}`);
  const readsItself = variableNeeds(late?.template).some((each) => each.name === name && !each.isUnlisted);
  if (late ? readsItself : !Object.hasOwn(settings.agentSettings?.env ?? {}, name)) return need;
  return {
    ...need,
    isUnlisted: true,
    trial: trial.type === "variable" ? { ...trial, isOptional: true } : trial,
  };
}
