// Describes what an executable is made of, as a software bill of materials (SBOM) in CycloneDX 1.6.
import type { ListedModel } from "../../archive/payload/model-sections.ts";
import type { Plan } from "../../plan/plan.ts";
import { buildInfo } from "../../platform/bundle/packs.ts";
import type { Target } from "../../platform/bundle/targets.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { embeddingModelOf, modelOf, usesOf } from "../../summary/summary.pack.ts";
import type { Package, Software } from "./notices.ts";

export interface Subject {
  plan: Plan;
  target: Target;
  /** The executable's. */
  sha256: string;
  software: Software;
  /** The models that are in the executable. */
  embedded: readonly ListedModel[];
  /** Left out unless the user has fixed one, so that the same input gives the same document. */
  time: Date | undefined;
}

interface Component {
  "bom-ref": string;
  type: "application" | "framework" | "library" | "platform" | "machine-learning-model";
  name: string;
  [field: string]: unknown;
}

const SPDX_EXPRESSION = /^\(*[\w.+-]+\)*(?: (?:AND|OR|WITH) \(*[\w.+-]+\)*)*$/;

export function sbomOf({ plan, target, sha256, software, embedded, time }: Subject): object {
  const product = {
    ...ownPart("application", "executable", plan),
    hashes: hashesOf(sha256),
    properties: [{ name: "kdeps:target", value: target.name }],
  };
  const kdeps = ownPart("framework", "runtime", { name: "kdeps", version: buildInfo.version });
  const runtime = [nodeOf(software.node), ...software.packages.map(libraryOf)];
  const project = distinct([
    ...(plan.kind === "agency" ? plan.agents.map((agent) => ownPart("application", "agent", agent)) : []),
    ...plan.components.map((component) => ownPart("library", "component", component)),
    ...modelsOf(plan, embedded),
  ]);
  const dependency = (user: Component, used: Component[]): object => ({
    ref: user["bom-ref"],
    dependsOn: used.map((each) => each["bom-ref"]),
  });
  return {
    $schema: "http://cyclonedx.org/schema/bom-1.6.schema.json",
    bomFormat: "CycloneDX",
    specVersion: "1.6",
    serialNumber: serialNumberFor(sha256),
    version: 1,
    metadata: {
      timestamp: time?.toISOString(),
      tools: { components: [{ type: "application", name: "kdeps", version: buildInfo.version }] },
      component: product,
    },
    components: [kdeps, ...runtime, ...project],
    dependencies: [dependency(product, [kdeps, ...project]), dependency(kdeps, runtime)],
  };
}

/** Something that no package registry knows. `role` keeps an agent and a component of one name apart. */
function ownPart(
  type: Component["type"],
  role: string,
  { name, version, description }: { name: string; version: string; description?: string },
): Component {
  const reference = `${role}:${name}${version && `@${version}`}`;
  return {
    "bom-ref": reference,
    type,
    name,
    version: version || undefined,
    description: description || undefined,
  };
}

function nodeOf(node: Package): Component {
  const purl = `pkg:generic/node@${node.version}`;
  // Scanners match Node's advisories by its CPE name.
  const cpe = `cpe:2.3:a:nodejs:node.js:${node.version}:*:*:*:*:*:*:*`;
  return { ...libraryOf(node), "bom-ref": purl, type: "platform", purl, cpe };
}

function libraryOf({ name, version, licence }: Package): Component {
  const purl = `pkg:npm/${name.replace("@", "%40")}@${encodeURIComponent(version)}`;
  const licenses = licence
    ? [SPDX_EXPRESSION.test(licence) ? { expression: licence } : { license: { name: licence } }]
    : undefined;
  return { "bom-ref": purl, type: "library", name, version, purl, licenses };
}

/** Those in the executable, with their hashes, and those that the project names and expects to find elsewhere. */
function modelsOf(plan: Plan, embedded: readonly ListedModel[]): Component[] {
  const named = [
    ...usesOf(plan).map((use) => (modelOf(use) ?? embeddingModelOf(use))?.model),
    ...plan.agents.flatMap(({ settings }) => settings.agentSettings?.models ?? []),
  ];
  const model = (name: string, sha256?: string): Component => ({
    "bom-ref": `model:${name}${sha256 ? `@${sha256}` : ""}`,
    type: "machine-learning-model",
    name,
    hashes: sha256 && hashesOf(sha256),
    properties: [{ name: "kdeps:included", value: String(sha256 !== undefined) }],
  });
  return [
    ...embedded.map(({ name, sha256 }) => model(name, sha256)),
    // "router" is no model: it chooses among those that are listed.
    ...named.flatMap((name) =>
      name && name !== "router" && !embedded.some((each) => each.name === name) ? model(name) : [],
    ),
  ];
}

const hashesOf = (sha256: string): object[] => [{ alg: "SHA-256", content: sha256 }];

const distinct = (components: Component[]): Component[] => [
  ...new Map(components.map((each) => [each["bom-ref"], each])).values(),
];

/** A UUID of version 8, the kind that may be made from a hash. */
function serialNumberFor(sha256: string): string {
  const hex = sha256Of([Buffer.from(`sbom ${sha256}`)]);
  return `urn:uuid:${hex.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5")}`;
}
