// Looks for what should not be published: secrets, and model names that tie a package to one provider.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Json } from "../../language/values/values.ts";
import { parseYamlDocuments } from "../../manifest/loader.pack.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";

export interface Finding {
  level: "ERROR" | "WARN";
  file: string;
  key: string;
  /** Never includes the secret itself. */
  message: string;
}

const SECRET_KEY = /^(?:apiKey|password|token|botToken|appToken|signingSecret|webhookSecret|accessToken)$/i;
const PLACEHOLDER = /env\(|\$\{|^<.*>$|^\.\.\.$|^(?:\{\{|your[-_]|xxx|change[-_]me|placeholder|todo)/is;

export function findSecrets(root: string, folder = ""): Finding[] {
  try {
    const entries = readdirSync(join(root, folder), { withFileTypes: true }).sort((a, b) =>
      a.name < b.name ? -1 : 1,
    );
    return entries.flatMap((entry) => {
      const file = join(folder, entry.name);
      if (entry.isDirectory()) return entry.name.startsWith(".") ? [] : findSecrets(root, file);
      if (!entry.isFile() || !/\.ya?ml$/i.test(file)) return [];
      return parseYamlDocuments(readFileSync(join(root, file)), file).flatMap((document) =>
        findingsIn(document, "", "", file),
      );
    });
  } catch (error) {
    throw error instanceof UserError
      ? error
      : new UserError(`Cannot read ${join(root, folder)}: ${reasonOf(error)}`, { cause: error });
  }
}

function findingsIn(value: Json, key: string, name: string, file: string): Finding[] {
  if (Array.isArray(value))
    return value.flatMap((each, index) => findingsIn(each, `${key}[${index}]`, "", file));
  if (typeof value === "object")
    return Object.entries(value ?? {}).flatMap(([child, each]) =>
      findingsIn(each, key ? `${key}.${child}` : child, child, file),
    );
  const text = String(value).trim();
  if (text === "") return [];
  if (name.toLowerCase() === "model")
    return [
      {
        level: "WARN",
        file,
        key,
        message: "the model is fixed; without it, each user's own default applies",
      },
    ];
  if (!SECRET_KEY.test(name) || PLACEHOLDER.test(text)) return [];
  return [
    { level: "ERROR", file, key, message: "a secret is written out; use \"{{ env('NAME') }}\" instead" },
  ];
}
