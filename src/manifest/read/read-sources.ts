// Checks `settings.input.sources`, and rewrites the sources that only some versions of Go kdeps had.
import { quote, type Reporter } from "../reporter.ts";
import { entryAt, itemsOf, type MapNode, type Node, nodeAt, textAt } from "../source/node.ts";
import { applyMoves, withEntry } from "./dialects.ts";

const MEDIA_SOURCE = /^(?:audio|video|telephony)$/;
/** The blocks under `input` that only those sources read. */
const MEDIA_BLOCKS = ["audio", "video", "telephony", "transcriber", "activation"];
/** These sources start no listener, just as `api` starts none without a server. */
const PASSIVE_SOURCE = /^(?:llm|component)$/;

const nameOf = (source: Node): string => textAt(source)?.toLowerCase() ?? "";

/** Gives `settings` without the sources and blocks that start nothing here. */
export function readSources(written: MapNode, report: Reporter): MapNode {
  let settings = applyMoves(written, { "input.llm": "llm" }, report);
  const input = nodeAt(settings, "input");
  const key = nodeAt(input, "sources") ? "sources" : "source";
  const entry = entryAt(input, key);
  const sources = itemsOf(entry?.value);
  if (entry && sources.length === 0)
    report.error(entry.value, "input.sources is empty", "List api, file or bot.");
  checkEach(sources, report);

  for (const block of MEDIA_BLOCKS) {
    const unused = entryAt(input, block);
    if (!unused) continue;
    if (!sources.some((source) => MEDIA_SOURCE.test(nameOf(source))))
      report.warn(unused.key, `input.${block} is not supported, and no source uses it`, "Remove it.");
    settings = withEntry(settings, ["input", block], undefined);
  }
  const items = sources.filter((source) => !PASSIVE_SOURCE.test(nameOf(source)));
  if (!entry || items.length === sources.length) return settings;
  const value = entry.value.kind === "list" && items.length > 0 ? { ...entry.value, items } : undefined;
  return withEntry(settings, ["input", key], value && { ...entry, value });
}

function checkEach(sources: readonly Node[], report: Reporter): void {
  const seen = new Set<string>();
  for (const source of sources) {
    const name = nameOf(source);
    if (seen.has(name)) report.error(source, `The input source ${quote(name)} is listed twice`);
    seen.add(name);
    if (MEDIA_SOURCE.test(name)) {
      const hint =
        "Send the recording to settings.apiServer as an upload. The sources are api, file and bot.";
      report.error(source, `The input source "${name}" is not supported`, hint);
    }
    if (name === "llm")
      report.warn(
        source,
        'The input source "llm" opens no prompt by itself',
        "For one, run with --interactive.",
      );
  }
}
