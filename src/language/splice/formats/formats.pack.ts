// Chooses how to escape a template's values in a reply or a file, by its media type or its file name.
import { extensionOf } from "../../../platform/content/media-types.ts";
import { type Format, joining } from "../splice.ts";
import { cssEncoders } from "./css.ts";
import { csvFormat, tsvFormat } from "./csv.ts";
import { guessedJsonFormat, jsonFormat, jsonLinesFormat } from "./json.ts";
import { type MarkupOptions, markupFormat } from "./markup.ts";
import { scriptEncoders } from "./markup-languages.ts";

export { onlyJsonFormat } from "./json.ts";

interface Entry {
  types: RegExp;
  extensions: RegExp;
  format: Format;
  /** Where it differs: a file may be put together from ready pieces of markup, and a reply may not. */
  inFile?: Format;
}

const markup = (dialect: MarkupOptions["dialect"]): Pick<Entry, "format" | "inFile"> => ({
  format: markupFormat({ dialect, takesPieces: false }),
  inFile: markupFormat({ dialect, takesPieces: true }),
});

const ENTRIES: Entry[] = [
  { types: /^text\/html$/, extensions: /^html?$/, ...markup("html") },
  { types: /\/(?:xhtml|svg)\+xml$/, extensions: /^(?:xhtml|svg)$/, ...markup("xhtml") },
  { types: /[/+]xml$/, extensions: /^(?:xml|rss|atom|kml|gpx|plist|xslt?|xsd)$/, ...markup("xml") },
  {
    types: /\/(?:x-)?(?:ndjson|jsonl|jsonlines)$/,
    extensions: /^(?:jsonl|ndjson)$/,
    format: jsonLinesFormat,
  },
  { types: /[/+]json$/, extensions: /^(?:json|geojson|jsonld|webmanifest|ipynb)$/, format: jsonFormat },
  { types: /\/csv$/, extensions: /^csv$/, format: csvFormat },
  { types: /^text\/tab-separated-values$/, extensions: /^tsv$/, format: tsvFormat },
  {
    types: /\/(?:x-)?(?:java|ecma)script$/,
    extensions: /^[cm]?js$/,
    format: (literals, blocks) => joining(literals, scriptEncoders({ literals, blocks }, true)),
  },
  {
    types: /^text\/css$/,
    extensions: /^css$/,
    format: (literals) => joining(literals, cssEncoders(literals)),
  },
];

/** For a `Content-Type`, which may have parameters. */
export function formatOfType(contentType: string): Format {
  const type = contentType.replace(/;.*/s, "").trim().toLowerCase();
  return ENTRIES.find(({ types }) => types.test(type))?.format ?? guessedJsonFormat;
}

export function formatOfFile(path: string): Format {
  const extension = extensionOf(path);
  const entry = ENTRIES.find(({ extensions }) => extensions.test(extension));
  return entry?.inFile ?? entry?.format ?? guessedJsonFormat;
}
