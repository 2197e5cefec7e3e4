// Looks for what should not be published: secrets, and model names that tie a package to one provider.
import { readdirSync, readFileSync } from "node:fs";
import { basename, join, resolve, sep } from "node:path";
import { Allowance } from "../../archive/archive-limits.ts";
import { contentOf } from "../../archive/archive-writer.ts";
import type { Json } from "../../language/values/values.ts";
import { parseYamlDocuments } from "../../manifest/loader.pack.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { selectFiles } from "../package/project-files.ts";
import {
  allowedBy,
  findSecrets,
  maskTokens,
  placeOf,
  type ShippedFile,
} from "../secrets/find-secrets.pack.ts";

interface Remark {
  level: "ERROR" | "WARN";
  /** A file, with a line or a YAML key. */
  place: string;
  /** Never includes the secret itself. */
  message: string;
}

const SECRET_KEY =
  /^(?:apiKey|password|token|botToken|appToken|signingSecret|webhookSecret|accessToken|verifyToken)$/i;
const PLACEHOLDER = /env\(|\$\{|^<.*>$|^\.\.\.$|^(?:\{\{|your[-_]|xxx|change[-_]me|placeholder|todo)/is;

/** The check that `package` makes, and a look at the keys of the YAML files besides. */
export async function verifyFolder(root: string, allowed?: readonly string[]): Promise<Remark[]> {
  const inYaml = remarksOnYaml(root, allowedBy(allowed));
  const findings = await findSecrets(packedFiles(resolve(root)), allowed);
  return [
    ...inYaml,
    ...findings.map(
      (finding): Remark => ({ level: "ERROR", place: placeOf(finding), message: finding.what }),
    ),
  ];
}

function packedFiles(root: string): ShippedFile[] {
  // What is left out, and why, is for `package` to say.
  const warn = (): void => {};
  const entries = selectFiles({
    root,
    name: basename(root),
    needed: new Set(),
    included: [],
    brought: [],
    excluded: [],
    allowance: new Allowance(root),
    warn,
  });
  return entries.flatMap((entry) =>
    entry.file ? { ...entry, body: contentOf(entry, entry.file, warn) } : [],
  );
}

function remarksOnYaml(root: string, isAllowed: (path: string) => boolean, folder = ""): Remark[] {
  try {
    const entries = readdirSync(join(root, folder), { withFileTypes: true }).sort((a, b) =>
      a.name < b.name ? -1 : 1,
    );
    return entries.flatMap((entry) => {
      const file = join(folder, entry.name);
      if (entry.isDirectory()) return entry.name.startsWith(".") ? [] : remarksOnYaml(root, isAllowed, file);
      if (!entry.isFile() || !/\.ya?ml$/i.test(file) || isAllowed(file.replaceAll(sep, "/"))) return [];
      return parseYamlDocuments(readFileSync(join(root, file)), file).flatMap((document) =>
        remarksOn(document, "", "", file),
      );
    });
  } catch (error) {
    throw error instanceof UserError
      ? error
      : new UserError(`Cannot read ${join(root, folder)}: ${reasonOf(error)}`, { cause: error });
  }
}

function remarksOn(value: Json, key: string, name: string, file: string): Remark[] {
  if (Array.isArray(value))
    return value.flatMap((each, index) => remarksOn(each, `${key}[${index}]`, "", file));
  if (typeof value === "object")
    return Object.entries(value ?? {}).flatMap(([child, each]) =>
      remarksOn(each, key ? `${key}.${child}` : child, child, file),
    );
  const text = String(value).trim();
  if (text === "") return [];
  const place = maskTokens(`${file} (${key})`);
  if (name.toLowerCase() === "model")
    return [
      {
        level: "WARN",
        place,
        message: "the model is fixed; without it, each user's own default applies",
      },
    ];
  if (!SECRET_KEY.test(name) || PLACEHOLDER.test(text)) return [];
  return [{ level: "ERROR", place, message: "a secret is written out; use \"{{ env('NAME') }}\" instead" }];
}
