// Loads one workflow: its manifest, its resources, its imports and the components that it calls.

import { setKey } from "../../language/values/values.ts";
import { botOf } from "../../plan/bots.ts";
import type { ActionStep, ComponentPlan, Settings, WorkflowPlan } from "../../plan/plan.ts";
import type { ActionFacts } from "../check/check-approvals.ts";
import { checkBackgroundKeys } from "../check/check-background.ts";
import { type AgentCall, checkCalls } from "../check/check-calls.ts";
import { warnOfUnknownInputs } from "../check/check-code.ts";
import { checkDoorPaths } from "../check/check-door-paths.ts";
import { warnOfMissingScripts } from "../check/check-scripts.ts";
import { reachFrom } from "../check/reach.ts";
import { ResourceIndex } from "../check/resource-graph.ts";
import { checkRouteClaims, readEntries } from "../read/read-entries.ts";
import { MODEL_INPUTS } from "../read/read-inputs.ts";
import { readManifest, readTests } from "../read/read-manifest.ts";
import type { LoadedResource } from "../read/read-resource.ts";
import { readSettings } from "../read/read-settings.ts";
import { quote, type Reporter } from "../reporter.ts";
import { Workflow } from "../schema/manifests.ts";
import { itemsOf, type MapNode, nodeAt } from "../source/node.ts";
import { Folder } from "./folder.ts";
import { byName, ComponentFinder, type LoadedComponent, withSubComponents } from "./load-component.ts";
import { loadImports } from "./load-imports.ts";
import type { OutsideUse } from "./load-types.ts";
import { joinLists, type Loading } from "./loading.ts";

export interface LoadedWorkflow {
  plan: WorkflowPlan;
  node: MapNode;
  agentCalls: AgentCall[];
}

/** Loads the workflows of one project, and gathers the components that they can call. */
export class WorkflowLoader {
  readonly finder: ComponentFinder;
  readonly components: ComponentPlan[] = [];
  readonly outside: OutsideUse[] = [];
  /** The folders in use that are not among the project's own files: archives and global components. */
  readonly otherFolders = new Set<Folder>();
  readonly actionFacts = new Map<ActionStep, ActionFacts>();
  /** The resources and components that a run of any of the workflows might get to. */
  readonly canRun = new Set<LoadedResource | LoadedComponent>();
  readonly #loading: Loading;
  readonly #indexes = new Map<LoadedComponent, number>();
  readonly #used = new Set<LoadedComponent>();
  readonly #global: LoadedComponent[];

  constructor(loading: Loading) {
    const { globalComponents: base, openDirectory } = loading.options;
    this.#loading = loading;
    this.finder = new ComponentFinder(loading);
    this.#global = base
      ? this.finder.global(new Folder(openDirectory(base), { base, archives: [], path: "" }, base))
      : [];
  }

  /** `shared` are the components of the agency. */
  load(folder: Folder, file: string, shared: readonly LoadedComponent[] = []): LoadedWorkflow | undefined {
    const loading = this.#loading;
    const { report } = loading;
    const manifest = readManifest(Workflow, "A workflow", loading, folder, file);
    const inFiles = loading.resourceFiles(folder);
    if (!manifest) return undefined;
    const { written, node, about } = manifest;
    const entries = readEntries(written.entries, nodeAt(node, "entries"), report);
    for (const entry of entries) checkBackgroundKeys(entry, loading.options.cron, report);
    const needsServer =
      itemsOf(nodeAt(node, "entries")).some((entry) => nodeAt(entry, "route")) ||
      entries.some(({ plan }) => plan.tool || plan.model);
    const { settings, lateSettings } = readSettings(nodeAt(node, "settings"), report, needsServer);
    const routes = settings.apiServer?.routes ?? [];
    const routesNode = nodeAt(node, "settings", "apiServer", "routes");
    checkRouteClaims(entries, routes, routesNode, report);
    checkDoorPaths(entries, settings.apiServer, routesNode, report);
    const own = joinLists([loading.inlineResources(manifest), inFiles]);
    const imported = loadImports({ folder, file, ownsFolder: true, node }, loading, this.finder);
    const tiers = [this.finder.beside(folder), imported.components, shared, this.#global];
    const visible = byName(tiers.flatMap((tier) => withSubComponents(tier)));
    const owners = new Map(
      [...visible.values()].flatMap((each) => each.resources.map((resource) => [resource, each] as const)),
    );
    const complete = own.complete && imported.complete;
    const index = new ResourceIndex({ ...own, complete }, [...imported.resources, ...owners.keys()], report);

    let target = written.targetActionId || undefined;
    if (target && !index.has(target) && complete && entries.length === 0 && onlyServesWeb(settings)) {
      // Go kdeps asks for the key even here, and its projects write "none".
      if (target !== "none") {
        const hint = "Only the web server runs, so it needs none. Remove targetActionId.";
        report.warn(
          nodeAt(node, "targetActionId"),
          `Cannot find the resource ${quote(target)} that is the target`,
          hint,
        );
      }
      target = undefined;
    }
    const targeted =
      target && index.find({ id: target, where: nodeAt(node, "targetActionId") }, "that is the target");
    if (
      !target &&
      (routes.length > 0 || botOf(settings) || !(written.entries?.length || settings.webServer))
    ) {
      const hint = "It names the resource that gives the result. Only entries and a web server go without.";
      report.error(nodeAt(node, "name") ?? node, 'A workflow needs the key "targetActionId"', hint);
    }
    const targets = entries
      .flatMap(
        ({ plan, node }) =>
          index.find(
            { id: plan.target, where: nodeAt(node, "target") },
            `that is the target of ${quote(plan.name)}`,
          ) ?? [],
      )
      .concat(targeted || []);
    const declared = [...own.resources, ...imported.resources.filter((each) => index.holds(each))];
    const around = { index, resources: declared, components: visible };
    const { resources: reached, inCalls } = reachFrom(targets, around);
    const possible = reachFrom(targets, around, true);
    const { resources } = reachFrom([...declared, ...possible.resources], around);
    for (const each of [...possible.resources, ...possible.inCalls, ...possible.components])
      this.canRun.add(each);
    for (const resource of possible.resources) this.canRun.add(owners.get(resource) ?? resource);
    index.reportCycles(resources);
    for (const { borrowed } of tiers.slice(0, -1).flatMap((tier) => withSubComponents(tier)))
      for (const link of [...borrowed.values()].flat()) if (!link.from.plan.fault) index.warnOfMissing(link);
    const calls = checkCalls(resources, reached.union(inCalls), visible, loading);
    for (const [step, facts] of calls.facts) this.actionFacts.set(step, facts);
    for (const resource of resources)
      if (owners.has(resource)) calls.components.add(owners.get(resource) as LoadedComponent);
    if (targets.length === entries.length + (target ? 1 : 0) && targets.length > 0) {
      const idle = own.resources.filter((each) => !possible.resources.has(each) && index.holds(each));
      this.#warnOfUnused(idle, reached, index, calls.components);
      warnOfUnsentStatus(
        own.resources.filter((each) => reached.has(each) && !targets.includes(each)),
        report,
      );
    }
    warnOfStatusAsName(own.resources, report);
    const inputs = entries.flatMap(({ plan }) => plan.inputs.map(({ name }) => name));
    if (entries.some(({ plan }) => plan.model)) inputs.push(...MODEL_INPUTS.keys());
    if (entries.length > 0) for (const { node } of own.resources) warnOfUnknownInputs(node, inputs, report);
    warnOfMissingScripts(own.resources, folder, report);
    this.outside.push(...imported.outside);
    for (const component of calls.components) this.#use(component, folder);

    const plan: WorkflowPlan = {
      ...about,
      directory: folder.location,
      target,
      ...(entries.length > 0 && { entries: entries.map((each) => each.plan) }),
      resources: [...resources].map((resource) => {
        const owner = owners.get(resource);
        return owner ? { ...resource.plan, component: this.#indexOf(owner) } : resource.plan;
      }),
      components: this.#indexesOf(visible.values()),
      uses: Object.values(this.#indexesOf(calls.components)),
      settings,
      lateSettings,
      tests: readTests(written.tests, node),
    };
    return { plan, node, agentCalls: calls.agents };
  }

  /** Call it after all workflows are loaded, when it is known which global components are unused. */
  warnOfBrokenGlobals(): void {
    for (const component of this.#global) {
      if (this.#used.has(component) || !this.#isBroken(component)) continue;
      const hint = `Run "kdeps validate ${component.outsidePath}" to see why.`;
      this.#loading.report.warn(
        component.outsidePath,
        `The global component ${quote(component.name)} has errors, and is left out`,
        hint,
      );
    }
  }

  #warnOfUnused(
    idle: LoadedResource[],
    reached: Set<LoadedResource>,
    index: ResourceIndex,
    called: Set<LoadedComponent>,
  ): void {
    for (const { id, plan } of idle) {
      const hint = "Add it to the requires of the target, or of a resource that the target requires.";
      this.#loading.report.warn(id, `The resource ${quote(plan.actionId)} never runs`, hint);
    }
    index.warnOfMissingOutputs(
      reached,
      new Set([...called].flatMap(({ resources }) => resources.map(({ plan }) => plan.actionId))),
    );
  }

  #use(component: LoadedComponent, user: Folder): void {
    const top = this.#global.find((each) => withSubComponents([each]).includes(component));
    const { name, outsidePath: path, heldProblems = [], folder } = top ?? component;
    if (path || folder.location.archives.length > 0) this.otherFolders.add(folder);
    if (!top || !path) return;
    this.outside.push({ kind: "component", name, path, usedBy: user.location });
    if (!this.#used.has(top)) for (const problem of heldProblems) this.#loading.report.add(problem);
    this.#used.add(top);
  }

  /** A global component in use is not broken by errors in its resources: those are reported as the project's own. */
  #isBroken(component: LoadedComponent): boolean {
    const { plan, isFaulty, heldProblems = [] } = component;
    if (!plan || isFaulty) return true;
    return !this.#used.has(component) && heldProblems.some(({ severity }) => severity === "error");
  }

  #indexesOf(components: Iterable<LoadedComponent>): Record<string, number> {
    const indexes: Record<string, number> = {};
    for (const component of components)
      if (!this.#isBroken(component)) setKey(indexes, component.name, this.#indexOf(component));
    return indexes;
  }

  #indexOf(component: LoadedComponent): number {
    let index = this.#indexes.get(component);
    if (index === undefined) {
      const plan = component.plan as ComponentPlan;
      index = this.components.push(plan) - 1;
      this.#indexes.set(component, index);
      plan.components = this.#indexesOf(byName(component.subComponents).values());
    }
    return index;
  }
}

function warnOfUnsentStatus(others: readonly LoadedResource[], report: Reporter): void {
  for (const { plan, node } of others.filter((each) => each.plan.apiResponse?.statusCode !== undefined)) {
    report.warn(
      nodeAt(node, "apiResponse", "statusCode") ?? nodeAt(node, "apiResponse"),
      `${quote(plan.actionId)} is no target, so its statusCode is never sent`,
      "Make it the target of an entry, or end the run with validations.check and validations.error.",
    );
  }
}

/** `validations.error.code` sets the HTTP status, so authors expect `apiResponse.error.code` to do the same. */
function warnOfStatusAsName(resources: readonly LoadedResource[], report: Reporter): void {
  for (const { plan, node } of resources) {
    const { error: { code = "" } = {}, statusCode } = plan.apiResponse ?? {};
    if (statusCode !== undefined || !/^[2-5]\d\d$/.test(code)) continue;
    report.warn(
      nodeAt(node, "apiResponse", "error", "code"),
      "error.code is the failure's name, and does not set the status",
      `Write statusCode: ${code} beside error, and a name such as NOT_FOUND here.`,
    );
  }
}

function onlyServesWeb({ webServer, apiServer, input }: Settings): boolean {
  return Boolean(webServer) && !apiServer && (input?.sources ?? []).every((source) => source === "api");
}
