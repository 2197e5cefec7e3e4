// A component's `.env` and README.md, made from its manifest. A user's text is never overwritten.
import {
  appendFileSync,
  existsSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import type { ComponentPlan } from "../plan/plan.ts";
import { decodeText, detectEncoding } from "../platform/content/decode-text.ts";
import { codeOf, reasonOf, UserError } from "../platform/errors.ts";

export interface Scaffolded {
  path: string;
  /** `created`, or `merged (<n> new)`. */
  change: string;
}

const ENV_CALL = /\benv\(\s*\\*["']([A-Z_][A-Z\d_]*)\\*["']|\benv\.([A-Z_][A-Z\d_]*)\b/g;

/** The variables that a part of a plan reads with `env()`, sorted. */
export function variablesRead(part: unknown): string[] {
  return [
    ...new Set(
      [...JSON.stringify(part).matchAll(ENV_CALL)].map(([, called, dotted]) => called ?? dotted ?? ""),
    ),
  ].sort();
}

/** With `mergesEnv`, an existing `.env` gains the names that it lacks. */
export function scaffoldSupportFiles(
  plan: ComponentPlan,
  directory: string,
  { mergesEnv }: { mergesEnv: boolean },
): Scaffolded[] {
  const [readme, env] = [join(directory, "README.md"), join(directory, ".env")];
  const names = variablesRead([plan.resources, plan.setup, plan.teardown]);
  const header = `# Variables for the component ${JSON.stringify(plan.name)}. The environment outranks this file, which is never packaged.\n`;
  const changes: Scaffolded[] = [];
  if (create(readme, () => describeComponent(plan), 0o644)) changes.push({ path: readme, change: "created" });
  if (create(env, () => header + linesFor(names, "\n"), 0o600))
    changes.push({ path: env, change: "created" });
  else if (mergesEnv) changes.push(...mergeEnv(env, names));
  return changes;
}

export function describeComponent({
  name,
  description,
  version,
  inputs = [],
  resources,
}: ComponentPlan): string {
  const variables = variablesRead(resources);
  const cell = (text: string): string => text.replace(/\s+/g, " ").replaceAll("|", "\\|");
  const usage = inputs.map(
    ({ name, type, required }) =>
      `    ${name}: ${type === "string" ? '"..."' : type === "boolean" ? "true" : "1"}${required ? "" : " # optional"}\n`,
  );
  const rows = inputs.map((input) => {
    const fallback = input.default === undefined ? "" : `\`${cell(JSON.stringify(input.default))}\``;
    return `| \`${input.name}\` | ${input.type} | ${input.required ? "required" : fallback} | ${cell(input.description)} |\n`;
  });
  const sections = [
    `# ${name}\n`,
    description && `${description.trim()}\n`,
    version && `Version ${version}\n`,
    `## Usage\n\n\`\`\`yaml\ncomponent:\n  name: ${name}\n${usage.length > 0 ? `  with:\n${usage.join("")}` : ""}\`\`\`\n`,
    rows.length > 0 && `| Input | Type | Default | Meaning |\n|---|---|---|---|\n${rows.join("")}`,
    variables.length > 0 &&
      `## Variables\n\nSet these in the environment, or in this folder's \`.env\`.\n\n${variables.map((each) => `- \`${each}\`\n`).join("")}`,
  ];
  return sections.filter(Boolean).join("\n");
}

function linesFor(names: readonly string[], end: string): string {
  return names.map((name) => `${name}=${end}`).join("");
}

function create(path: string, content: () => string, mode: number): boolean {
  try {
    if (existsSync(path)) return false;
    writeFileSync(path, content(), { flag: "wx", mode });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    // An empty file would count as done the next time.
    rmSync(path, { force: true });
    throw new UserError(`Cannot write ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

/** What is added keeps to the file's own encoding and line ends. */
function mergeEnv(path: string, names: readonly string[]): Scaffolded[] {
  const bytes = readFileSync(path);
  const text = decodeText(bytes);
  const missing = names.filter((name) => !new RegExp(`^\\s*(?:export\\s+)?${name}\\s*=`, "m").test(text));
  if (missing.length === 0) return [];
  const end = text.includes("\r\n") ? "\r\n" : "\n";
  const encoding = detectEncoding(bytes);
  const added = Buffer.from(
    (/(?:^|\n)$/.test(text) ? "" : end) + linesFor(missing, end),
    encoding.startsWith("utf-16") ? "utf16le" : "utf8",
  );
  try {
    appendFileSync(path, encoding === "utf-16be" ? added.swap16() : added);
  } catch (error) {
    if (statSync(path).size > bytes.length) truncateSync(path, bytes.length);
    throw new UserError(`Cannot write ${path}: ${reasonOf(error)}`, { cause: error });
  }
  return [{ path, change: `merged (${missing.length} new)` }];
}
