// Programs such as `timeout` and `env`, which run another program.
import { basename } from "node:path";

/** What each takes before the program. Every word is matched with the space after it. */
const WRAPPERS = new Map<string, RegExp>([
  [
    "timeout",
    /^(?:(?:-[sk] ?\S+|--(?:signal|kill-after)[ =]\S+|-v|--(?:foreground|preserve-status|verbose)|--) )*[^\s-]\S* /,
  ],
  ["env", /^(?:(?:-u ?\S+|--unset[ =]\S+|-i|--|(?!PATH=)\w+=\S*) )*/],
  ["nice", /^(?:(?:-n ?\S+|--adjustment[ =]\S+|-\d+|--) )*/],
  ["nohup", /^(?:-- )?/],
  ["exec", /^/],
  ["setsid", /^(?:-[cfw]+ )*/],
  ["stdbuf", /^(?:-[ioe] ?\S+ )*/],
  [
    "xargs",
    /^(?:(?:-[0rtx]*[adEILnPs] ?\S+|-[0rtx]+|--(?:null|no-run-if-empty|verbose)|--[a-z-]+=\S+|--) )*/,
  ],
  ["sudo", /^(?:(?:-[EHnS]*[ug] ?\S+|-[EHnS]+|--(?:user|group)[ =]\S+|--|\w+=\S*) )*/],
]);

/** A command's program, and those that it runs in turn. An option that is not known here is given in a program's place. */
export function programsRunBy([program, ...rest]: readonly string[]): string[] {
  if (program === undefined) return [];
  const line = rest.map((word) => `${word.replace(/\s|^$/g, "_")} `).join("");
  const own = WRAPPERS.get(basename(program))?.exec(line)?.[0];
  return own === undefined ? [program] : [program, ...programsRunBy(rest.slice(own.split(" ").length - 1))];
}
