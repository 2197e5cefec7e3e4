// Loads an agency: its manifest, and the workflow of each of its agents.

import { posix } from "node:path";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { didYouMean } from "../../language/suggest.ts";
import type { Plan } from "../../plan/plan.ts";
import type { AgentCall } from "../check/check-calls.ts";
import { MAX_ENTRIES } from "../limits.ts";
import { readManifest, readTests } from "../read/read-manifest.ts";
import { listOf, quote, type Reporter } from "../reporter.ts";
import { Agency } from "../schema/manifests.ts";
import { itemsOf, nodeAt, type ScalarNode, scalarAt } from "../source/node.ts";
import type { Folder } from "./folder.ts";
import type { LoadedWorkflow, WorkflowLoader } from "./load-workflow.ts";
import type { Loading } from "./loading.ts";

export type Agents = Pick<
  Plan,
  "name" | "version" | "description" | "entry" | "agents" | "manifest" | "tests"
>;

interface AgentFile {
  folder: Folder;
  file: string;
}

export function loadAgency(
  root: Folder,
  file: string,
  loading: Loading,
  workflows: WorkflowLoader,
): Agents | undefined {
  const { report } = loading;
  const manifest = readManifest(Agency, "An agency", loading, root, file);
  if (!manifest) return undefined;
  const { written, node, rest, about } = manifest;
  if (rest.documents[0])
    report.warn(
      rest.documents[0],
      "An agency's file holds one document, so this one is ignored",
      "Give each agent a folder under agents/.",
    );

  const listed = itemsOf(nodeAt(node, "agents")).flatMap((item) => scalarAt(item) ?? []);
  const files =
    listed.length > 0
      ? listed.map((entry) => openListed(root, entry, loading))
      : discover(root.child("agents"), loading);
  if (files.length === 0) {
    report.error(
      nodeAt(node, "name") ?? node,
      "The agency has no agents",
      "Put each in a folder under agents/, with its workflow.yaml.",
    );
  }
  const shared = workflows.finder.beside(root);
  const loaded = files.map((each) => each && workflows.load(each.folder, each.file, shared));
  for (const each of files)
    if (each && each.folder.tree !== root.tree) workflows.otherFolders.add(each.folder);

  const agents = new Map<string, LoadedWorkflow>();
  for (const agent of loaded.filter((each) => each !== undefined)) {
    const { name } = agent.plan;
    const first = nodeAt(agents.get(name)?.node, "name");
    if (first)
      report.error(
        nodeAt(agent.node, "name"),
        `Two agents have the name ${quote(name)}`,
        `The other is at ${report.placeOf(first)}.`,
      );
    else agents.set(name, agent);
  }
  const entry = written.targetAgentId ? scalarAt(node, "targetAgentId") : undefined;
  const names = [...agents.keys()];
  const calls = [...agents.values()].flatMap(({ agentCalls }) => agentCalls);
  for (const call of calls) checkEntryOfCall(call, agents.get(call.name.text), report);
  // The wanted agent may be one that could not be read, and that has been reported already.
  const named: { name: ScalarNode; caller?: object }[] = loaded.includes(undefined)
    ? []
    : [entry ? { name: entry } : [], calls].flat();
  for (const { name, caller } of named.filter(({ name }) => names.length > 0 && !agents.has(name.text))) {
    const hint =
      `${didYouMean(name.text, names) ?? ""} The agents are ${listOf(names.map(quote), "and")}.`.trim();
    const message = `Cannot find the agent ${quote(name.text)}`;
    report.add({ severity: "error", where: name, message, hint, owner: caller });
  }
  const { source: _source, ...facts } = about;
  return {
    ...facts,
    entry: entry?.text ?? names[0] ?? "",
    agents: [...agents.values()].map(({ plan }) => plan),
    tests: readTests(written.tests, node),
  };
}

function checkEntryOfCall(
  { entry, caller }: AgentCall,
  callee: LoadedWorkflow | undefined,
  report: Reporter,
): void {
  if (!callee || !entry?.text || hasTemplate(entry.text)) return;
  const names = (callee.plan.entries ?? []).map(({ name }) => name);
  if (names.includes(entry.text)) return;
  const hint = didYouMean(entry.text, names) ?? `Its entries are: ${listOf(names, "and") || "none"}.`;
  const message = `The agent ${quote(callee.plan.name)} has no entry ${quote(entry.text)}`;
  report.add({ severity: "error", where: entry, message, hint, owner: caller });
}

function openListed(root: Folder, entry: ScalarNode, loading: Loading): AgentFile | undefined {
  const { report, options } = loading;
  const path = posix.normalize(entry.text.replaceAll("\\", "/"));
  if (posix.isAbsolute(path))
    return report.error(entry, "An agent's path must be relative to the agency's folder");
  return loading.attempt(root.nameOf(), () => {
    const steps = posix.dirname(path).split("/");
    const parent = steps.reduce<Folder | undefined>(
      (at, step) => (step === ".." ? at?.parent(options.openDirectory) : at?.child(step)),
      root,
    );
    const name = posix.basename(path);
    const kind = parent?.kind(name);
    if (!parent || !kind)
      return report.error(
        entry,
        `Cannot find the agent ${quote(entry.text)}`,
        "The path starts at the agency's folder.",
      );
    if (kind === "file")
      return name.endsWith(".kdeps") ? openPacked(parent, name, loading) : { folder: parent, file: name };
    const file = parent.child(name).manifest("workflow");
    return file
      ? { folder: parent.child(name), file }
      : report.error(entry, `There is no workflow.yaml in ${quote(entry.text)}`);
  });
}

function openPacked(parent: Folder, name: string, loading: Loading): AgentFile | undefined {
  const folder = loading.attempt(parent.nameOf(name), () => parent.archive(name));
  const file = folder?.manifest("workflow");
  if (folder && !file) loading.report.error(folder.nameOf(), "The archive has no workflow.yaml at its top");
  return folder && file ? { folder, file } : undefined;
}

function discover(top: Folder, loading: Loading): (AgentFile | undefined)[] {
  const found: (AgentFile | undefined)[] = [];
  let looked = 0;
  function walk(folder: Folder): void {
    const file = folder.manifest("workflow");
    if (file) found.push({ folder, file });
    for (const name of folder.list()) {
      if (++looked <= MAX_ENTRIES && name !== "node_modules" && folder.kind(name) === "directory")
        walk(folder.child(name));
    }
  }
  loading.attempt(top.nameOf(), () => {
    walk(top);
    for (const name of top.list())
      if (name.endsWith(".kdeps") && top.kind(name) === "file") found.push(openPacked(top, name, loading));
  });
  return found;
}
