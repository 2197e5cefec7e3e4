import { Anything, Block, Choice, Code, Flag, List, Text } from "./builders.ts";

export const Input = Block(
  {
    name: Text("The name by which it is given, and read as inputs.<name>."),
    type: Choice(
      ["string", "integer", "number", "boolean", "array", "object", "file", "path"],
      "What the value is converted to; string by default.",
    ),
    required: Flag("Whether a caller must give it."),
    description: Text("What it means, for people and for models."),
    default: Anything("Its value when a caller leaves it out."),
    enum: List(Anything("A value that it may have.")),
    positional: Flag("On the command line, it is an argument and not a flag."),
  },
  { required: ["name"] },
);

export const Entries = List(
  Block(
    {
      name: Text("Its name at every door, such as the executable's subcommand."),
      description: Text("What it does."),
      target: Text("The resource that gives its result."),
      inputs: List(Input, "What a caller may give."),
      route: Text("A method and a path, such as POST /items/:id. It turns the API server on."),
      public: Flag("The route needs no token."),
      webhook: Block(
        {
          type: Choice(["github", "slack", "stripe", "standard"], "Whose way of signing it is."),
          secret: Code("text", "The signing secret. A template is evaluated at start-up."),
        },
        { description: "The route takes a signature instead of the token.", required: ["type", "secret"] },
      ),
      tool: Flag("Offers it as a tool to MCP clients, at /mcp and with --mcp."),
      model: Flag("Offers it as a model to OpenAI's clients, under /v1."),
      onStart: Flag("Runs once at each start, before the server listens."),
      background: Flag("A door stores the run and answers at once, and the run outlives the process."),
      schedule: Text("A cron line of five fields, or six with seconds. Each tick starts a background run."),
      timezone: Text("The time zone of the schedule, such as Europe/Paris; UTC by default."),
    },
    { required: ["name", "target"] },
  ),
  "What the agent can be asked to do.",
);
