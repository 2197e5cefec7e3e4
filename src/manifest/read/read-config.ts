import type { JsonMap } from "../../language/values/values.ts";
import type { Environment } from "../../platform/io.ts";
import type { Diagnostic } from "../diagnostics.ts";
import { Reporter } from "../reporter.ts";
import { Config } from "../schema/config.ts";
import { readOnlyDocument } from "../source/read-text.ts";
import { Reader } from "./reader.ts";

/** Reads config.yaml as the manifests are read, so that a mistake in it is shown the same way. */
export function parseConfig(
  bytes: Uint8Array,
  name: string,
  env: Environment,
): { config: JsonMap; diagnostics: Diagnostic[] } {
  const reader = new Reader(new Reporter());
  const document = readOnlyDocument(bytes, name, reader.report);
  const node = document && reader.flatten(Config, document, "The configuration");
  const config = node ? (reader.block(Config, node, "The configuration") as JsonMap) : {};
  return { config, diagnostics: reader.report.diagnostics(env) };
}
