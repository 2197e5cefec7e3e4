// The `search-local` component: finds files by a glob pattern and by the text in them.
import { existsSync, realpathSync } from "node:fs";
import { join, matchesGlob, resolve } from "node:path";
import { refuseHidden } from "../../actions/input-path.ts";
import { filesBelow } from "../../actions/search/find-files.ts";
import { isWithin } from "../../engine/file-access.ts";
import { compareCodePoints, sliceCodePoints } from "../../language/values/code-points.ts";
import { UserError } from "../../platform/errors.ts";
import { expandHome } from "../../platform/files/user-directories.ts";
import type { Work } from "../call.ts";

const SNIPPET_LENGTH = 200;

export const work: Work = (call) => {
  const { host } = call;
  const [path, glob, query] = [
    call.needed("path"),
    call.text("glob").replace(/^\.\//, ""),
    call.text("query").toLowerCase(),
  ];
  const folder = resolve(host.directory(), expandHome(path, host.environment));
  if (
    call.isConfined &&
    !isWithin(realpathSync(host.directory()), existsSync(folder) ? realpathSync(folder) : folder)
  ) {
    throw new UserError("A model may search only within the workflow directory");
  }
  refuseHidden(path, call.ownText("path"), call.context);
  const depth = glob === "" || glob.includes("**") ? Number.POSITIVE_INFINITY : glob.split("/").length;
  return call.context.withDeadline(async (signal) => {
    const hits: { file: string; snippet?: string }[] = [];
    for await (const { relative, text } of glob || query ? filesBelow(folder, depth, { host, signal }) : []) {
      if (glob && !matchesGlob(relative, glob)) continue;
      const content = query ? await text() : undefined;
      if (query && !content?.toLowerCase().includes(query)) continue;
      hits.push({
        file: join(path, relative),
        ...(content && { snippet: sliceCodePoints(content, 0, SNIPPET_LENGTH) }),
      });
    }
    const results = hits
      .sort((a, b) => compareCodePoints(a.file, b.file))
      .slice(0, call.integer("limit", { min: 0 }) || undefined);
    return { results, count: results.length };
  });
};
