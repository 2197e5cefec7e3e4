// The inputs of standard components that have a syntax of their own. A value within one is escaped for it.
import { globFormat } from "../language/splice/formats/glob.ts";
import { addressFormat } from "../language/splice/formats/mail-address.ts";
import { selectorFormat } from "../language/splice/formats/selector.ts";
import { pathFormat } from "../language/splice/path-splice.ts";
import type { Format } from "../language/splice/splice.ts";
import { urlFormat } from "../language/splice/url-splice.ts";
import { pack } from "../platform/bundle/packs.ts";

const formats = pack("language/splice/formats/formats");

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
    "embedding.baseUrl": urlFormat,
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
