// The schemas of workflow.yaml, agency.yaml and component.yaml.
import { Anything, Block, Choice, Dictionary, Flag, List, Milliseconds, Text, Whole } from "./builders.ts";
import { Entries } from "./entries.ts";
import { ApiVersion } from "./resource.ts";
import { Settings } from "./settings.ts";

export const MANIFEST_METADATA = [
  "name",
  "version",
  "description",
  "targetActionId",
  "targetAgentId",
  "workflows",
];

const texts = (description: string) => Dictionary(Text("Its value."), description);

const Tests = List(
  Block(
    {
      name: Text("The test's name in the report."),
      timeout: Milliseconds("How long the test may take. The default is 30s."),
      entry: Text("The entry to run, instead of sending a request."),
      inputs: Dictionary(
        Anything("Its value. A file is a path in the project, or its own text of several lines."),
        "The entry's inputs, or the parameters of a workflow that has no server.",
      ),
      file: Text("The input to give to a workflow whose input source is file."),
      messages: List(
        Block(
          {
            message: Text("The message's text."),
            chatId: Text("The ID of the chat that the message is sent in. The default is a new chat."),
            userId: Text("The ID of the user who sends the message. The default is test."),
            platform: Text(
              "The platform that the message comes from. The default is the bot's first platform.",
            ),
          },
          { required: ["message"], shorthand: "message" },
        ),
        "The messages to send to a bot, in order. The test connects to no platform.",
      ),
      user: Dictionary(Anything("Its value."), "The claims of the caller's JWT, with sub among them."),
      mock: Dictionary(
        Anything(
          "Its result. {$error: text} makes it fail, and {$each: [...]} gives each item or call its own.",
        ),
        "Results that replace resources' actions, by actionId. {$error: text} makes an action fail, and {$each: [...]} gives each item or call its own result.",
      ),
      request: Block(
        {
          method: Text("The HTTP method. The default is GET."),
          path: Text("The request's path, which starts with /."),
          headers: texts("Headers to send."),
          query: texts("The query parameters to send."),
          body: Anything("The request's body. Text is sent as it is, and anything else as JSON."),
        },
        { description: "The HTTP request to send." },
      ),
      assert: Block(
        {
          status: Whole("The HTTP status that the reply must have.", 100, 599),
          replies: List(
            Block(
              {
                equals: Text("The exact text that the reply must have."),
                contains: Text("Text that the reply must contain."),
              },
              { shorthand: "equals" },
            ),
            "Each reply that a bot must send, in order.",
          ),
          headers: texts("Text that each header must contain."),
          body: Block(
            {
              contains: Text("Text that the body must contain."),
              equals: Text("The exact text that the body must have."),
              jsonPath: List(
                Block(
                  {
                    path: Text("The path of the value to check, such as $.data.items[0].name."),
                    equals: Anything("The value that the path must have."),
                    contains: Text("Text that the value must contain."),
                    exists: Flag("True requires the path to exist, and false requires it to be absent."),
                  },
                  { required: ["path"] },
                ),
                "Checks on parts of a JSON body.",
              ),
            },
            { description: "Checks on the body." },
          ),
        },
        { description: "The checks that the reply must pass." },
      ),
    },
    { required: ["name"] },
  ),
  "The project's tests, which `kdeps test` runs. Each sends a request or runs an entry, and checks the reply.",
);

const about = <const Kind extends string>(kind: Kind) => ({
  apiVersion: ApiVersion,
  kind: Choice([kind], "The kind of manifest that this file is."),
  name: Text(`The ${kind.toLowerCase()}'s name.`),
  version: Text(`The ${kind.toLowerCase()}'s version, such as 1.0.0.`),
  description: Text(`What the ${kind.toLowerCase()} does.`),
});

const RULES = { required: ["name"], moves: { "metadata.*": "" } };
const Resources = Anything("Resources written inline, in addition to the files in resources/.", {
  isReadApart: true,
});

export const Workflow = Block(
  {
    ...about("Workflow"),
    targetActionId: Text(
      "The actionId of the resource that produces the workflow's result. It is optional if the workflow has entries.",
    ),
    entries: Entries,
    workflows: List(
      Text("Other workflows whose resources and components are imported, each written as @name."),
    ),
    settings: { ...Settings, isReadApart: true },
    resources: Resources,
    tests: Tests,
  },
  // `metadata.resources` is something else than `resources`, and has no effect.
  {
    description: "A workflow describes one agent.",
    ...RULES,
    moves: { "metadata.resources": "podResources", ...RULES.moves },
    withoutEffect: /^podResources$/,
  },
);

export const Agency = Block(
  {
    ...about("Agency"),
    targetAgentId: Text("The name of the agent that receives requests. The default is the first agent."),
    agents: List(
      Text(
        "The agents, each a folder, a workflow file or a .kdeps archive. The default is everything under agents/.",
      ),
    ),
    tests: Tests,
  },
  { description: "An agency is a group of agents that ship together and call each other.", ...RULES },
);

const commands = (description: string) => List(Text(description, { evaluates: "text" }));

export const Component = Block(
  {
    ...about("Component"),
    targetActionId: Text(
      "The actionId of the resource that produces the component's output. Without this key, all its resources run.",
    ),
    interface: Block(
      {
        inputs: List(
          Block(
            {
              name: Text("The input's name, which a caller uses as a key under with."),
              type: Choice(
                ["string", "integer", "number", "boolean"],
                "The type that the caller's value is converted to.",
              ),
              required: Flag("Refuses a call that leaves the input out."),
              description: Text(
                "What the input means. A model that calls the component as a tool sees this text.",
              ),
              default: Anything("The value to use when a call leaves the input out."),
              hiddenFromModels: Flag(
                "Hides the input from a model that calls the component as a tool, so that the model cannot set it.",
              ),
            },
            { required: ["name", "type"] },
          ),
          "The inputs that a caller may pass.",
        ),
      },
      { description: "Declares the component's inputs." },
    ),
    setup: Block(
      {
        pythonPackages: List(Text("Packages to install in the workflow's Python environment.")),
        osPackages: List(Text("System packages to install with apt-get, apk or brew.")),
        commands: commands("Shell commands that run after the packages are installed."),
      },
      { description: "Preparation that runs once in each process, before the component's first call." },
    ),
    teardown: Block(
      { commands: commands("Shell commands that run after every call.") },
      { description: "Clean-up that runs after every call." },
    ),
    pythonPackages: List(Text("Deprecated: use setup.pythonPackages.")),
    resources: Resources,
  },
  {
    description: "A component is a reusable group of resources that workflows call with inputs.",
    ...RULES,
    refused: { settings: "Servers and the environment belong to the workflow that uses the component." },
  },
);
