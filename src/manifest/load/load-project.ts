// Where loading starts: finds the project's manifest, decides its kind, and puts the plan together.
import { findManifest, MANIFEST_KINDS, manifestNames } from "../../plan/manifest-names.ts";
import type { Location } from "../../plan/plan.ts";
import { PLAN_FORMAT, type Plan } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { checkApprovals } from "../check/check-approvals.ts";
import { excuseIdleFaults } from "../check/idle-faults.ts";
import { ResourceIndex } from "../check/resource-graph.ts";
import { MAX_ENTRIES } from "../limits.ts";
import { listOf, Reporter } from "../reporter.ts";
import { nodeAt, textAt } from "../source/node.ts";
import { Folder } from "./folder.ts";
import { type Agents, loadAgency } from "./load-agency.ts";
import type { LoadOptions, LoadResult } from "./load-types.ts";
import { WorkflowLoader } from "./load-workflow.ts";
import { Loading } from "./loading.ts";

type Kind = LoadResult["kind"];
type Loaded = Omit<LoadResult, "kind" | "diagnostics">;

const NOTHING: Loaded = { name: "", version: "", plan: undefined, outside: [] };
const MANIFEST_NAMES = new Set(MANIFEST_KINDS.flatMap(manifestNames));

/** Keys that tell what a file is when neither its name nor its `kind` does. */
const TELLTALES: [Kind, string[]][] = [
  ["resource", ["actionId", "run"]],
  ["agency", ["agents", "targetAgentId"]],
  ["component", ["interface", "setup", "teardown"]],
];

/** Loads a whole project from either dialect. It executes nothing, and reports every problem that it finds. */
export function loadProject(options: LoadOptions): LoadResult {
  const { preference = MANIFEST_KINDS, tree, env } = options;
  const loading = new Loading(options, new Reporter(options.displayRoot));
  const root = new Folder(tree);
  const found = options.manifest
    ? { path: options.manifest, kind: kindOf(root, options.manifest, loading) }
    : loading.attempt("", () => findManifest(tree, "", preference));
  if (!found && loading.report.errorCount === 0) reportNoManifest(root, preference, loading);

  const loaded = found ? load(found.kind, root, found.path, loading) : NOTHING;
  const failed = loading.report.errorCount > 0 && { plan: undefined, component: undefined };
  return {
    kind: found?.kind ?? "workflow",
    ...loaded,
    ...failed,
    diagnostics: loading.report.diagnostics(env, options.describesAll ? Number.POSITIVE_INFINITY : undefined),
  };
}

function load(kind: Kind, root: Folder, file: string, loading: Loading): Loaded {
  if (kind === "resource") {
    const { documents, complete } = loading.documents(root, file);
    const { resources } = loading.resources(documents);
    if (complete && documents.length === 0) loading.report.error(file, "The file is empty");
    // The list is marked incomplete, since the resources that these require may be in another file.
    new ResourceIndex({ resources, complete: false }, [], loading.report).reportCycles(resources);
    return { ...NOTHING, name: resources[0]?.plan.actionId ?? "" };
  }
  const workflows = new WorkflowLoader(loading);
  if (kind === "component") {
    const loaded = workflows.finder.load(root, file);
    const component = loaded?.plan;
    // A missing resource is only a warning, since the calling workflow or another component may define it.
    const held = new ResourceIndex(
      { resources: [], complete: true },
      loaded?.resources ?? [],
      loading.report,
    );
    for (const link of [...(loaded?.borrowed.values() ?? [])].flat()) held.warnOfMissing(link);
    return { ...NOTHING, name: component?.name ?? "", version: component?.version ?? "", component };
  }
  const agents =
    kind === "agency" ? loadAgency(root, file, loading, workflows) : loadAlone(root, file, workflows);
  if (!agents) return NOTHING;
  workflows.warnOfBrokenGlobals();
  const plan: Plan = {
    format: PLAN_FORMAT,
    kind,
    ...agents,
    components: workflows.components,
    templates: findTemplates([root, ...workflows.otherFolders]),
    dependsOnEnvironment: loading.facts.readsEnvironment,
    loadVariables: [...loading.facts.variables].sort(),
  };
  checkApprovals(plan, workflows.actionFacts, loading.report);
  excuseIdleFaults(loading.report, workflows.canRun);
  return { name: plan.name, version: plan.version, plan, outside: workflows.outside };
}

function loadAlone(root: Folder, file: string, workflows: WorkflowLoader): Agents | undefined {
  const workflow = workflows.load(root, file)?.plan;
  if (!workflow) return undefined;
  const { name, version, description } = workflow;
  return { name, version, description, entry: name, agents: [workflow], manifest: {}, tests: [] };
}

function kindOf(root: Folder, file: string, loading: Loading): Kind {
  const named = MANIFEST_KINDS.find((kind) => manifestNames(kind).includes(file));
  if (named) return named;
  const [document] = loading.apart().documents(root, file).documents;
  const declared = textAt(document, "kind")?.toLowerCase();
  const has = (key: string): boolean =>
    (nodeAt(document, key) ?? nodeAt(document, "metadata", key)) !== undefined;
  return (
    [...MANIFEST_KINDS, "resource" as const].find((kind) => kind === declared) ??
    TELLTALES.find(([, keys]) => keys.some(has))?.[0] ??
    (has("targetActionId") || has("entries") || has("settings") ? "workflow" : "resource")
  );
}

function reportNoManifest(root: Folder, preference: readonly string[], { report }: Loading): void {
  const wanted = preference.map((kind) => `${kind}.yaml`);
  const near = root
    .list()
    .find((name) => preference.some((kind) => name.toLowerCase().startsWith(`${kind}.y`)));
  const hint = near
    ? `There is a ${near}. Check its name: case and ending count.`
    : "To start a project, run: kdeps new <name>";
  report.error("", `There is no ${listOf(wanted, "or")} here`, hint);
}

/** The `*.j2` files that are no manifest or resource, and so are rendered at start-up. */
function findTemplates(tops: Iterable<Folder>): Location[] {
  const found = new Map<string, Location>();
  const folders = [...tops];
  let looked = 0;
  for (const folder of folders) {
    try {
      const holdsResources = /(?:^|\/)resources$/.test(folder.location.path);
      for (const name of folder.list()) {
        if (++looked > MAX_ENTRIES) return [...found.values()];
        const kind = name === "node_modules" ? undefined : folder.kind(name);
        if (kind === "directory") folders.push(folder.child(name));
        else if (kind && name.endsWith(".j2") && !holdsResources && !MANIFEST_NAMES.has(name)) {
          found.set(folder.keyOf(name), folder.child(name).location);
        }
      }
    } catch (error) {
      // A folder that cannot be read, such as a database's volume, is no reason not to run.
      if (!(error instanceof UserError)) throw error;
    }
  }
  return [...found.values()];
}
