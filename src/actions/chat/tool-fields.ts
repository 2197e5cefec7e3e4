// The keys of a `chat` block that say what the model may call.
import { boolean, type Evaluated, input, list, map, object, required, text } from "../../language/fields.ts";
import { isMap, type JsonMap } from "../../language/values/values.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";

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
    mcp: object(
      {
        server: text("The program."),
        args: list(text(), "Its arguments."),
        env: map(text(), "Variables to add for it."),
        transport: text("Only stdio is supported."),
        url: text("Not supported."),
      },
      "An MCP server that does the work.",
    ),
  },
  "",
  { withoutEffect: /^(?:category|outputFormat|constraints|examples|seeAlso|strict)$/ },
);

export const toolFields = {
  tools: list(TOOL, "What the model may call."),
  componentTools: list(text(), "Components that the model may call."),
};

export type ToolsConfig = Evaluated<typeof toolFields>;
export type ToolConfig = NonNullable<ToolsConfig["tools"]>[number];

export function checkTools({ tools }: JsonMap): BlockProblem[] {
  const problems: BlockProblem[] = [];
  for (const [index, tool] of (Array.isArray(tools) ? tools : []).entries()) {
    if (!isMap(tool)) continue;
    const transport = isMap(tool.mcp)
      ? (tool.mcp.transport ?? (tool.mcp.server ? "stdio" : "http"))
      : "stdio";
    if (!tool.script && !tool.mcp)
      problems.push({ message: 'A tool needs the key "script" or "mcp"', path: ["tools", index] });
    if (transport !== "stdio")
      problems.push({
        severity: "unsupported",
        message: "Only MCP servers on stdio are supported",
        hint: "Name the program in mcp.server.",
      });
  }
  return problems;
}
