// Finds and loads components. Each is loaded once, however many agents can see it.

import type { ComponentPlan } from "../../plan/plan.ts";
import { type Link, linksOf, ResourceIndex } from "../check/resource-graph.ts";
import { MAX_COMPONENT_DEPTH } from "../limits.ts";
import { readManifest } from "../read/read-manifest.ts";
import type { LoadedResource } from "../read/read-resource.ts";
import { type Problem, quote } from "../reporter.ts";
import { Component } from "../schema/manifests.ts";
import { nodeAt } from "../source/node.ts";
import type { Folder } from "./folder.ts";
import { joinLists, type Loading } from "./loading.ts";

export interface LoadedComponent {
  name: string;
  /** Absent if its manifest could not be read. Its `components` are filled in when it enters a plan. */
  plan: ComponentPlan | undefined;
  folder: Folder;
  /** Its own resources, and the resources of its sub-components that those require. */
  resources: LoadedResource[];
  /** The resources that a call runs: all of them, or the target and what it reaches. */
  runByCall: LoadedResource[];
  /** Each resource's links to resources outside the component, which the workflow or another component must define. */
  borrowed: Map<LoadedResource, Link[]>;
  subComponents: LoadedComponent[];
  /** It has an error outside its resources, so it cannot be called. */
  isFaulty?: boolean;
  /** For a global component: the folder or archive that holds it. */
  outsidePath?: string;
  /** For a global component: its problems, which count only if it is used. */
  heldProblems?: Problem[];
}

export class ComponentFinder {
  readonly #loading: Loading;
  readonly #scanned = new Map<string, LoadedComponent[]>();

  constructor(loading: Loading) {
    this.#loading = loading;
  }

  /** The components in the `components/` folder beside a manifest. */
  beside(owner: Folder, loading = this.#loading, depth = 0): LoadedComponent[] {
    const folder = owner.child("components");
    return this.#scan(folder, (name) => this.#entry(folder, name, loading, depth));
  }

  global(folder: Folder): LoadedComponent[] {
    return this.#scan(folder, (name) => {
      const loading = this.#loading.apart();
      const component = this.#entry(folder, name, loading, 0);
      const held = { outsidePath: folder.absolute(name), heldProblems: loading.report.problems };
      return component && Object.assign(component, held);
    });
  }

  #scan(folder: Folder, load: (name: string) => LoadedComponent | undefined): LoadedComponent[] {
    let found = this.#scanned.get(folder.keyOf());
    if (!found) {
      const names = this.#loading.attempt(folder.nameOf(), () => folder.list()) ?? [];
      found = names.flatMap((name) => load(name) ?? []);
      this.#scanned.set(folder.keyOf(), found);
    }
    return found;
  }

  #entry(parent: Folder, name: string, loading: Loading, depth: number): LoadedComponent | undefined {
    const isArchive = name.endsWith(".komponent") && parent.kind(name) === "file";
    const folder = isArchive
      ? loading.attempt(parent.nameOf(name), () => parent.archive(name))
      : parent.child(name);
    const file = folder?.manifest("component");
    if (!isArchive && !file) return undefined;
    if (folder && !file)
      loading.report.error(folder.nameOf(), "The archive has no component.yaml at its top");
    const fallback = name.replace(/(?:-v?\d[\w.]*)?\.komponent$/, "");
    const loaded = folder && file ? this.load(folder, file, loading, depth) : undefined;
    return (
      loaded ?? {
        name: fallback,
        plan: undefined,
        folder: folder ?? parent,
        resources: [],
        runByCall: [],
        borrowed: new Map(),
        subComponents: [],
      }
    );
  }

  load(folder: Folder, file: string, loading = this.#loading, depth = 0): LoadedComponent | undefined {
    const { report } = loading;
    if (depth > MAX_COMPONENT_DEPTH)
      return report.error(folder.nameOf(), `Components may nest at most ${MAX_COMPONENT_DEPTH} deep`);
    const beforeManifest = report.problems.length;
    const manifest = readManifest(Component, "A component", loading, folder, file);
    const errors = report.errorsSince(beforeManifest);
    if (!manifest?.about.name) return undefined;
    const { written, node, rest, about } = manifest;
    const own = joinLists([loading.inlineResources(manifest), loading.resourceFiles(folder)]);
    const subComponents = this.beside(folder, loading, depth + 1);
    const beforeChecks = report.problems.length;
    const index = new ResourceIndex(
      own,
      subComponents.flatMap(({ resources }) => resources),
      report,
    );
    const target = written.targetActionId || undefined;
    const targeted =
      target && index.find({ id: target, where: nodeAt(node, "targetActionId") }, "that is the target");
    const resources = [...index.reachWithin(targeted ? [...own.resources, targeted] : own.resources)];
    index.reportCycles(resources);
    const runByCall = targeted ? [...index.reachWithin([targeted])] : resources;
    const borrowed = new Map(
      resources.map((each) => [each, linksOf(each).filter(({ id }) => !index.has(id))]),
    );
    const needs = runByCall
      .flatMap((each) => borrowed.get(each) ?? [])
      .flatMap(({ id, kind }) => (kind === "requirement" ? id : []));

    const inputs = written.interface && (written.interface.inputs ?? []).filter(Boolean);
    for (const [at, { name }] of (inputs ?? []).entries()) {
      if (name === undefined || inputs?.findIndex((other) => other.name === name) === at) continue;
      report.error(
        nodeAt(node, "interface", "inputs", at, "name"),
        `The input ${quote(name)} is declared twice`,
      );
    }
    const { pythonPackages = [], osPackages = [], commands = [] } = written.setup ?? {};
    const plan: ComponentPlan = {
      ...about,
      directory: folder.location,
      target,
      inputs: inputs?.map(({ name = "", type = "string", required = false, description = "", ...rest }) => ({
        name,
        type,
        required,
        description,
        ...rest,
      })),
      setup: { pythonPackages: [...pythonPackages, ...(written.pythonPackages ?? [])], osPackages, commands },
      teardown: { commands: written.teardown?.commands ?? [] },
      resources: resources.map((resource) => resource.plan),
      ...(needs.length > 0 && { needs: [...new Set(needs)] }),
      components: {},
    };
    errors.push(...report.errorsSince(beforeChecks));
    const isFaulty = errors.length > 0;
    const loaded = {
      name: about.name,
      plan,
      folder,
      resources,
      runByCall,
      borrowed,
      subComponents,
      isFaulty,
    };
    // A file that could not be read may hold what the workflow needs.
    if (rest.complete) for (const error of errors) error.owner = loaded;
    return loaded;
  }
}

/** Components with all their sub-components, ordered by depth. */
export function withSubComponents(components: readonly LoadedComponent[]): LoadedComponent[] {
  const all = new Set(components);
  for (const { subComponents } of all) for (const each of subComponents) all.add(each);
  return [...all];
}

/** Components by name. Of two with the same name, the first wins. */
export function byName(components: readonly LoadedComponent[]): Map<string, LoadedComponent> {
  const named = new Map<string, LoadedComponent>();
  for (const component of components) if (!named.has(component.name)) named.set(component.name, component);
  return named;
}
