// The licence notices that ship with the program. The build collects them, and `prepackage` passes them on.
import { compareBytes } from "../../platform/files/entry-path.ts";

/** The asset that holds the `Software` of kdeps itself, as JSON. */
export const SOFTWARE_ASSET = "files/software.json";
export const NOTICES = "THIRD_PARTY_LICENSES.txt";
export const NOTICE_FILE = /^(?:licen[cs]e|notice|copying|thirdparty)/i;

export interface Package {
  name: string;
  version: string;
  /** As its package.json states it, which is nearly always an SPDX expression. */
  licence?: string;
  /** The contents of its licence and notice files. */
  texts: string[];
}

export interface Software {
  node: Package;
  packages: Package[];
}

/** Describes an npm package, given the names of the files at its top and a way to read one. */
export function packageOf(names: readonly string[], read: (name: string) => string): Package {
  const { name, version, license } = JSON.parse(read("package.json"));
  const notices = names.filter((each) => NOTICE_FILE.test(each)).sort(compareBytes);
  return {
    name,
    version,
    licence: license?.type ?? license,
    texts: notices.map((each) => read(each).trim()),
  };
}

/** Sorted by name. npm may install one version of a package in several places. */
export function withoutRepeats(packages: readonly Package[]): Package[] {
  const distinct = new Map(packages.map((each) => [`${each.name} ${each.version}`, each]));
  return [...distinct].sort(([a], [b]) => compareBytes(a, b)).map(([, each]) => each);
}

export function noticesOf(program: string, { node, packages }: Software): string {
  const notices = [node, ...packages].map(({ name, version, licence, texts }) =>
    [`${"=".repeat(80)}\n${name} ${version}${licence ? ` (${licence})` : ""}`, ...texts].join("\n\n"),
  );
  return `${program} holds the following software.\n\n${notices.join("\n\n")}\n`;
}
