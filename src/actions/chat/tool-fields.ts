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
  server: text("The program that starts a local MCP server."),
  args: list(text(), "The arguments of the server's program."),
  env: map(text(), "Environment variables to add for the server's program."),
  url: refined(text("The URL of a remote MCP server (Streamable HTTP)."), (written) =>
    compileUrl(toText(written), ""),
  ),
  headers: map(text(), "HTTP headers to send to the remote server."),
  timeout: duration("How long connecting, and each call, may take. The default is 30s."),
};

const DISCOVERY = {
  ...SERVER,
  tools: list(text(), "The names of the server's tools to offer to the model. The default is all of them."),
};

const TOOL = object(
  {
    name: required(text("The tool's name, as the model sees it.")),
    description: text("Tells the model what the tool does, and when to use it."),
    parameters: map(
      object({
        type: text("The argument's JSON Schema type. The default is string."),
        description: text("Tells the model what the argument means."),
        required: boolean("Whether the model must pass the argument."),
        enum: list(input(), "The values that the argument may have."),
        default: input("The value to use when the model leaves the argument out."),
        itemsType: text("For an array, the type of its elements. The default is string."),
      }),
      "The tool's arguments, by name.",
    ),
    script: text("The actionId of the resource that runs when the model calls the tool."),
    approval: boolean("A person must approve each call. It needs a background entry."),
    mcp: object(
      {
        ...SERVER,
        transport: text(
          "How to reach the server: stdio or http. The default is stdio with server, and http with url.",
        ),
      },
      "The MCP server that runs the tool, instead of a resource.",
    ),
  },
  "",
  { withoutEffect: /^(?:category|outputFormat|constraints|examples|seeAlso|strict)$/ },
);

export const toolFields = {
  tools: list(TOOL, "The tools that the model may call."),
  componentTools: list(text(), "The names of components that the model may call as tools."),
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
