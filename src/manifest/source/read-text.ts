// From a file's bytes to its documents: decoding, Jinja, then YAML.
import type { Json } from "../../language/values/values.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { decodeReporting } from "../../platform/content/decode-text.ts";
import type { Environment } from "../../platform/io.ts";
import type { Diagnostic } from "../diagnostics.ts";
import { MAX_FILE_BYTES } from "../limits.ts";
import { quote, Reporter } from "../reporter.ts";
import { type Node, toJson } from "./node.ts";
import { parseYaml } from "./parse-yaml.ts";
import { SourceFile } from "./source-file.ts";

const jinja = pack("manifest/source/jinja");

export function reportTooLarge(name: string, report: Reporter): undefined {
  const message = `The file is larger than the limit of ${MAX_FILE_BYTES >> 20} MiB`;
  report.error(name, message, "Split it, or keep its data in a file that file() reads.");
}

/** Decodes a file and gives it `\n` line ends. */
export function readText(bytes: Uint8Array, name: string, report: Reporter): SourceFile | undefined {
  if (bytes.length > MAX_FILE_BYTES) return reportTooLarge(name, report);
  const { text: decoded, warning } = decodeReporting(bytes);
  // DOS tools end a file with Ctrl-Z.
  const text = decoded
    .replace(/\r+\n?/g, (end) => (end.endsWith("\n") ? "\n" : "\n".repeat(end.length)))
    .replace(/\cZ\n?$/, "");
  if (text.includes("\0"))
    return report.error(name, "The file is not text", "Save it as plain text, in UTF-8.");
  const file = new SourceFile(name, text);
  if (warning) {
    const start = text.search(/\P{ASCII}/u);
    const hint = "If this character is not the one that you typed, save the file as UTF-8.";
    report.warn({ file, start, end: start + 1 }, `The file ${warning}`, hint);
  }
  return file;
}

/** Whether a manifest or resource file goes through Jinja. */
export function needsJinja({ name, written }: SourceFile): boolean {
  return (
    name.endsWith(".j2") ||
    /\{%|\{\{-?\s*env\./.test(written) ||
    (written.includes("{#") && written.includes("#}"))
  );
}

export function preprocess(
  file: SourceFile,
  env: Environment,
  report: Reporter,
): { file: SourceFile; readsEnvironment: boolean } | undefined {
  const result = jinja().render(file.written, env);
  if ("error" in result) {
    const { start, end, message, hint } = result.error;
    return report.error({ file, start, end }, message, hint);
  }
  for (const { name, start, end } of result.undefinedNames) {
    const hint = `Write env.${name} for a variable of the environment, or get('${name}') for a run-time value.`;
    report.warn({ file, start, end }, `${quote(name)} is undefined when Jinja runs`, hint);
  }
  const { rendering, readsEnvironment } = result;
  return { file: new SourceFile(file.name, file.written, rendering), readsEnvironment };
}

/** The document of a file that may hold only one, read without Jinja. */
export function readOnlyDocument(bytes: Uint8Array, name: string, report: Reporter): Node | undefined {
  const file = readText(bytes, name, report);
  const [first, second] = file ? parseYaml(file, report).documents : [];
  if (second) report.error(second, "This file can hold only one YAML document", "Remove the --- above it.");
  return first;
}

/** Reads a YAML file of one document, without Jinja. `value` is null for an empty file, and absent after an error. */
export function parseYamlFile(bytes: Uint8Array, name: string): { value?: Json; diagnostics: Diagnostic[] } {
  const report = new Reporter();
  const root = readOnlyDocument(bytes, name, report);
  const diagnostics = report.diagnostics({});
  return report.errorCount > 0 ? { diagnostics } : { value: root ? toJson(root) : null, diagnostics };
}

/** The documents of a file that can be read, without Jinja. */
export function parseYamlDocuments(bytes: Uint8Array, name: string): Json[] {
  const report = new Reporter();
  const file = readText(bytes, name, report);
  return file ? parseYaml(file, report).documents.map(toJson) : [];
}
