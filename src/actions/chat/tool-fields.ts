// The keys of a `chat` block that say what the model may call.
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import {
  boolean,
  duration,
  type Evaluated,
  input,
  list,
  map,
  object,
  refined,
  required,
  text,
} from "../../language/fields.ts";
import { compileUrl } from "../../language/splice/url-splice.ts";
import { toText } from "../../language/values/text.ts";
import { isMap, type JsonMap } from "../../language/values/values.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";

const SERVER = {
  server: text("The program of a local server."),
  args: list(text(), "Its arguments."),
  env: map(text(), "Variables to add for it."),
  url: refined(text("The Streamable HTTP address of a remote server."), (written) =>
    compileUrl(toText(written), ""),
  ),
  headers: map(text(), "Headers to send to it."),
  timeout: duration("How long connecting, and each call, may take; 30 seconds by default."),
};

const DISCOVERY = { ...SERVER, tools: list(text(), "The tools to offer; all by default.") };

const TOOL = object(
  {
    name: required(text("What the model calls it.")),
    description: text("When the model should use it."),
    parameters: map(
      object({
        type: text("A JSON Schema type; string by default."),
        description: text("What it means."),
        required: boolean("Whether the model must give it."),
        enum: list(input(), "The values that it may have."),
        default: input("Its value when the model leaves it out."),
        itemsType: text("For an array, the type of its elements; string by default."),
      }),
      "Its arguments, by name.",
    ),
    script: text("The actionId of the resource that does the work."),
    approval: boolean("A person must approve each call. It needs a background entry."),
    mcp: object(
      { ...SERVER, transport: text("stdio or http. By default, server or url decides.") },
      "An MCP server that does the work.",
    ),
  },
  "",
  { withoutEffect: /^(?:category|outputFormat|constraints|examples|seeAlso|strict)$/ },
);

export const toolFields = {
  tools: list(TOOL, "What the model may call."),
  componentTools: list(text(), "Components that the model may call."),
  mcp: list(object(DISCOVERY), "MCP servers whose tools the model may call."),
};

export type ToolsConfig = Evaluated<typeof toolFields>;
export type ToolConfig = NonNullable<ToolsConfig["tools"]>[number];
export type ServerConfig = Evaluated<typeof SERVER>;
export type DiscoveryConfig = Evaluated<typeof DISCOVERY>;

export function checkTools({ tools, mcp }: JsonMap): BlockProblem[] {
  const problems: BlockProblem[] = [];
  for (const [index, tool] of (Array.isArray(tools) ? tools : []).entries()) {
    if (!isMap(tool)) continue;
    if (!tool.script && !tool.mcp)
      problems.push({ message: 'A tool needs the key "script" or "mcp"', path: ["tools", index] });
    if (!isMap(tool.mcp)) continue;
    const transport = toText(tool.mcp.transport ?? "");
    if (!["", "stdio", "http"].includes(transport) && !hasTemplate(transport))
      problems.push({
        severity: "unsupported",
        message: `The MCP transport "${transport}" is not supported`,
        hint: "Name a program in mcp.server, or a Streamable HTTP address in mcp.url.",
      });
    else if (!transport && !tool.mcp.server && !tool.mcp.url)
      problems.push({ severity: "unsupported", message: NO_ADDRESS });
  }
  for (const [index, server] of [mcp].flat().entries()) {
    const message = isMap(server) && problemWithServer(server);
    if (message) problems.push({ message, path: ["mcp", index] });
  }
  return problems;
}

const NO_ADDRESS = 'An MCP server needs the key "server" or "url"';

function problemWithServer(server: Readonly<Record<string, unknown>>): string | undefined {
  if (!server.server && !server.url) return NO_ADDRESS;
  const [kind, others] = server.server ? ["server", ["url", "headers"]] : ["url", ["args", "env"]];
  const stray = others.find((key) => server[key] !== undefined);
  return stray && `An MCP server with "${kind}" cannot have "${stray}"`;
}
