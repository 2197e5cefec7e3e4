import { Anything, Block, Choice, Code, Flag, List, Text } from "./builders.ts";

export const Input = Block(
  {
    name: Text("The input's name. Expressions read its value as inputs.<name>."),
    type: Choice(
      ["string", "integer", "number", "boolean", "array", "object", "file", "path"],
      "The type that the caller's value is converted to. The default is string.",
    ),
    required: Flag("Refuses a call that leaves the input out."),
    description: Text("What the input means. People see it in help, and models in the tool's description."),
    default: Anything("The value to use when the caller leaves the input out."),
    enum: List(Anything("The values that the input may have.")),
    positional: Flag("Makes the input a positional argument on the command line, instead of a flag."),
  },
  { required: ["name"] },
);

export const Entries = List(
  Block(
    {
      name: Text("The entry's name. It is also the name of its subcommand, MCP tool or model."),
      description: Text("What the entry does. People see it in help, and models in the tool's description."),
      target: Text("The actionId of the resource that produces the entry's result."),
      inputs: List(Input, "The inputs that a caller may pass."),
      route: Text(
        "The HTTP method and path that run the entry, such as POST /items/:id. A route turns the API server on.",
      ),
      public: Flag("Lets anyone call the route without a token."),
      webhook: Block(
        {
          type: Choice(
            ["github", "slack", "stripe", "standard"],
            "The service whose signature format the requests use. Choose standard for Standard Webhooks.",
          ),
          secret: Code("text", "The signing secret. A template is evaluated at start-up."),
        },
        {
          description: "Makes the route a webhook, which checks each request's signature instead of a token.",
          required: ["type", "secret"],
        },
      ),
      tool: Flag("Offers the entry as a tool to MCP clients, at /mcp and with --mcp."),
      model: Flag("Offers the entry as a model to OpenAI clients, under /v1."),
      onStart: Flag("Runs the entry once each time the agent starts, before the server listens."),
      background: Flag(
        "Runs the entry in the background. The caller gets a run ID at once, and the run survives a restart.",
      ),
      schedule: Text(
        "A cron expression of five fields, or six with seconds. A background run starts at each of its times.",
      ),
      timezone: Text("The time zone of the schedule, such as Europe/Paris. The default is UTC."),
    },
    { required: ["name", "target"] },
  ),
  "The operations that the agent offers. Each can be a subcommand, an HTTP route, an MCP tool or a scheduled job.",
);
