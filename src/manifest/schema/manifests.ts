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
      name: Text("What it shows."),
      timeout: Milliseconds("30s by default."),
      entry: Text("The entry to run, instead of sending a request."),
      inputs: Dictionary(
        Anything("Its value. A file is a path in the project, or its own text of several lines."),
        "The entry's inputs, or the parameters of a workflow that has no server.",
      ),
      file: Text("The input of a workflow with the file source."),
      messages: List(
        Block(
          {
            message: Text("Its text."),
            chatId: Text("A new chat's by default."),
            userId: Text("test by default."),
            platform: Text("The bot's first platform by default."),
          },
          { required: ["message"], shorthand: "message" },
        ),
        "What is said to a bot, in order. No platform is needed.",
      ),
      user: Dictionary(Anything("Its value."), "The claims of the caller's JWT, with sub among them."),
      mock: Dictionary(
        Anything(
          "Its result. {$error: text} makes it fail, and {$each: [...]} gives each item or call its own.",
        ),
        "What stands in for a resource's action, by its actionId.",
      ),
      request: Block(
        {
          method: Text("GET by default."),
          path: Text("Starts with /."),
          headers: texts("Headers to send."),
          query: texts("Query parameters."),
          body: Anything("Text is sent as it is, and anything else as JSON."),
        },
        { description: "What to send." },
      ),
      assert: Block(
        {
          status: Whole("The status.", 100, 599),
          replies: List(
            Block(
              { equals: Text("Its whole text."), contains: Text("Text that it must contain.") },
              { shorthand: "equals" },
            ),
            "Each reply that a bot must send, in order.",
          ),
          headers: texts("Text that each header must contain."),
          body: Block(
            {
              contains: Text("Text that the body must contain."),
              equals: Text("The whole body."),
              jsonPath: List(
                Block(
                  {
                    path: Text("Such as $.data.items[0].name."),
                    equals: Anything("Its value."),
                    contains: Text("Text that it must contain."),
                    exists: Flag("Whether it is there."),
                  },
                  { required: ["path"] },
                ),
                "Checks on parts of a JSON body.",
              ),
            },
            { description: "Checks on the body." },
          ),
        },
        { description: "What the reply must be." },
      ),
    },
    { required: ["name"] },
  ),
  "Requests or runs, and what their replies must be. `kdeps test` runs them.",
);

const about = <const Kind extends string>(kind: Kind) => ({
  apiVersion: ApiVersion,
  kind: Choice([kind], "What this document is."),
  name: Text("Its name."),
  version: Text("Its version."),
  description: Text("What it does."),
});

const RULES = { required: ["name"], moves: { "metadata.*": "" } };
const Resources = Anything("Resources, in addition to those in resources/.", { isReadApart: true });

export const Workflow = Block(
  {
    ...about("Workflow"),
    targetActionId: Text("The resource that gives the result. It is optional beside entries."),
    entries: Entries,
    workflows: List(Text('A workflow whose resources and components are imported, as "@name".')),
    settings: { ...Settings, isReadApart: true },
    resources: Resources,
    tests: Tests,
  },
  // `metadata.resources` is something else than `resources`, and has no effect.
  {
    description: "An agent.",
    ...RULES,
    moves: { "metadata.resources": "podResources", ...RULES.moves },
    withoutEffect: /^podResources$/,
  },
);

export const Agency = Block(
  {
    ...about("Agency"),
    targetAgentId: Text("The agent that starts; the first by default."),
    agents: List(Text("A folder, workflow file or .kdeps archive. By default, all under agents/.")),
    tests: Tests,
  },
  { description: "Agents that ship together and call each other.", ...RULES },
);

const commands = (description: string) => List(Text(description, { evaluates: "text" }));

export const Component = Block(
  {
    ...about("Component"),
    targetActionId: Text("The resource that gives the output. Without one, all run."),
    interface: Block(
      {
        inputs: List(
          Block(
            {
              name: Text("The key in with."),
              type: Choice(["string", "integer", "number", "boolean"], "What the value is converted to."),
              required: Flag("Whether a call must give it."),
              description: Text("What it means, for people and for models."),
              default: Anything("Its value when a call leaves it out."),
              hiddenFromModels: Flag(
                "A model that calls the component as a tool can neither see nor set it.",
              ),
            },
            { required: ["name", "type"] },
          ),
          "What a call may give.",
        ),
      },
      { description: "How it is called." },
    ),
    setup: Block(
      {
        pythonPackages: List(Text("A package for the workflow's Python environment.")),
        osPackages: List(Text("A package for apt-get, apk or brew.")),
        commands: commands("Shell text that runs after the packages are installed."),
      },
      { description: "Runs once in a process, before the first call." },
    ),
    teardown: Block({ commands: commands("Shell text.") }, { description: "Runs after every call." }),
    pythonPackages: List(Text("Deprecated: use setup.pythonPackages.")),
    resources: Resources,
  },
  {
    description: "Resources that workflows call with inputs.",
    ...RULES,
    refused: { settings: "Servers and the environment belong to the workflow that uses the component." },
  },
);
