// Tries a remote MCP server by asking for its list of tools, which has no effect.
import { compileUrl } from "../../../language/splice/url-splice.ts";
import { isMap } from "../../../language/values/values.ts";
import { pack } from "../../../platform/bundle/packs.ts";
import { type Attempt, advising, KnownOnlyInRun, pass, type TrialOf, type Verdict } from "./attempt.ts";

const mcp = pack("actions/chat/mcp");

export async function tryMcp(
  { url, headers = {}, tools }: TrialOf<"mcp">,
  attempt: Attempt,
): Promise<Verdict> {
  if (!isMap(headers)) throw new KnownOnlyInRun();
  const names = tools === undefined ? undefined : [tools].flat();
  const server = {
    url: compileUrl(attempt.known(url), "")(attempt.scope()),
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, attempt.text(value)])),
    // A template may give a whole list, so only names that are written out are looked for.
    tools: names?.every((name) => typeof name === "string" && !name.includes("{{"))
      ? names.map(String)
      : undefined,
  };
  const count = await advising("Check the server's url, and that it is running.", () =>
    mcp().countTools(server, attempt),
  );
  return pass(`it offers ${count} ${count === 1 ? "tool" : "tools"}; none was called`);
}
