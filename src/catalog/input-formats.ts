// The inputs of standard components that have a syntax of their own. A value within one is escaped for it.
import { globFormat } from "../expression/formats/glob.ts";
import { addressFormat } from "../expression/formats/mail-address.ts";
import { selectorFormat } from "../expression/formats/selector.ts";
import { pathFormat } from "../expression/path-splice.ts";
import type { Format } from "../expression/splice.ts";
import { urlFormat } from "../expression/url-splice.ts";
import { pack } from "../platform/packs.ts";

const formats = pack<typeof import("../expression/formats/formats.pack.ts")>("expression/formats/formats");

export const HAS_SCHEME = /^\s*[a-z][\w+.-]+:/i;

/** The scraper's `url` may be a path instead, which shows only once its first value is known. */
const urlOrPathFormat: Format = (literals, blocks) => (values, scope) => {
  const start = literals[0] + (typeof values[0] === "string" ? values[0] : "") + (literals[1] ?? "");
  return (HAS_SCHEME.test(start) ? urlFormat : pathFormat)(literals, blocks)(values, scope);
};

const jsonFormat: Format = (literals, blocks) => formats().formatOfType("")(literals, blocks);

/** By the input's name, or by `component.input` where components differ. */
const FORMATS = new Map<string, Format>(
  Object.entries({
    url: urlFormat,
    "scraper.url": urlOrPathFormat,
    registry: urlFormat,
    path: pathFormat,
    dbPath: pathFormat,
    outputFile: pathFormat,
    screenshotPath: pathFormat,
    selector: selectorFormat,
    glob: globFormat,
    to: addressFormat,
    from: addressFormat,
    "federation.input": jsonFormat,
  }),
);

export function formatOfInput(component: string, input: string): Format | undefined {
  return FORMATS.get(`${component}.${input}`) ?? FORMATS.get(input);
}
