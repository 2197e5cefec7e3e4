// The `searchLocal` action, which finds files in a folder by name and by content.
import { statSync } from "node:fs";
import { join, matchesGlob, resolve } from "node:path";
import { distance } from "fastest-levenshtein";
import { defineAction } from "../../engine/action.ts";
import { boolean, integer, required, text } from "../../language/fields.ts";
import { unjoined } from "../../language/splice/filled-template.ts";
import { glob } from "../../language/splice/formats/glob.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { inputPath } from "../input-path.ts";
import { filesBelow } from "./find-files.ts";
import { withJson } from "./with-json.ts";

interface Candidate {
  entry: ValueMap;
  /** How often each term of the query is in the file, and how many words that has. */
  counts: number[];
  length: number;
}

const WORD = /[\p{L}\p{N}]+/gu;
const AROUND = 120;

export const action = defineAction({
  key: "searchLocal",
  description: "Finds files by name or by content.",
  fields: {
    path: required(unjoined(text("The folder to search, with its subfolders."))),
    glob: glob("A glob that the file's name must match, such as *.md."),
    query: text("Text that the file must contain. Case is ignored."),
    limit: integer("The most results to return. The default is no limit.", { min: 0 }),
    index: boolean("Ranks files by the query's words, instead of looking for its exact text."),
    fuzzy: boolean("With index: also matches words that are spelled nearly the same."),
    maxDistance: integer("With fuzzy: how many letters may differ. The default is 2.", { min: 0 }),
    indexDBPath: text("Not supported: files are ranked as they are now, with no stored index."),
    graphBoost: boolean("Not supported: files are ranked by their words alone."),
  },
  check: (block) =>
    ["indexDBPath", "graphBoost"].flatMap((key) =>
      block[key]
        ? {
            severity: "warning" as const,
            path: [key],
            message: `${key} is not supported: files are ranked by their words alone, with no stored index`,
          }
        : [],
    ),
  timeout: { defaultMs: 300_000 },
  run: ({ path: written, glob, query = "", limit, index, fuzzy, maxDistance = 2 }, context) =>
    context.withDeadline(async (signal) => {
      const path = inputPath(written, context);
      const folder = resolve(context.host.directory(), path);
      if (path === "" || !statSync(folder, { throwIfNoEntry: false })?.isDirectory())
        throw new UserError(`Cannot search ${JSON.stringify(path)}: it is no folder`);
      const terms = index ? [...new Set(query.toLowerCase().match(WORD))] : [];
      const isLike = (word: string, term: string): boolean =>
        word === term ||
        (fuzzy === true && term.length > maxDistance + 1 && distance(word, term) <= maxDistance);
      const candidates: Candidate[] = [];
      for await (const file of filesBelow(folder, Number.POSITIVE_INFINITY, { host: context.host, signal })) {
        if (glob && !matchesGlob(file.name, glob)) continue;
        const content = query === "" ? "" : ((await file.text()) ?? "");
        const lowered = content.toLowerCase();
        const words = terms.length > 0 ? (lowered.match(WORD) ?? []) : [];
        const sought =
          terms.length > 0
            ? words.find((word) => terms.some((term) => isLike(word, term)))
            : query.toLowerCase();
        const at = sought === undefined ? -1 : lowered.indexOf(sought);
        if (at < 0) continue;
        const snippet = sought && { snippet: snippetOf(content, at, sought.length) };
        const entry = {
          path: join(path, file.relative),
          name: file.name,
          size: await file.size(),
          isDir: false,
          ...snippet,
        };
        candidates.push({
          entry,
          counts: terms.map((term) => words.filter((word) => isLike(word, term)).length),
          length: words.length,
        });
        if (terms.length === 0 && candidates.length === limit) break;
      }
      const results = (terms.length > 0 ? ranked(candidates) : candidates.map(({ entry }) => entry)).slice(
        0,
        limit || undefined,
      );
      return withJson({ results, count: results.length, path });
    }),
});

function snippetOf(content: string, at: number, length: number): string {
  const [start, end] = [Math.max(0, at - AROUND), at + length + AROUND];
  return `${start > 0 ? "..." : ""}${content.slice(start, end).toWellFormed()}${end < content.length ? "..." : ""}`;
}

/** By BM25, with its usual constants. */
function ranked(candidates: readonly Candidate[]): ValueMap[] {
  const usualLength = candidates.reduce((total, { length }) => total + length, 0) / candidates.length;
  const rarities = (candidates[0]?.counts ?? []).map((_, term) => {
    const holders = candidates.filter(({ counts }) => counts[term]).length;
    return Math.log(1 + (candidates.length - holders + 0.5) / (holders + 0.5));
  });
  const scored = candidates.map(({ entry, counts, length }) => ({
    ...entry,
    score: counts.reduce(
      (total, count, term) =>
        total +
        ((rarities[term] as number) * count * 2.2) / (count + 1.2 * (0.25 + (0.75 * length) / usualLength)),
      0,
    ),
    matchCount: counts.reduce((total, count) => total + count),
  }));
  return scored.sort((a, b) => b.score - a.score);
}
