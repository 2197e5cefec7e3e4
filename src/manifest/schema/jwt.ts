import { Block, Text } from "./builders.ts";

export const Jwt = Block(
  {
    issuer: Text("What a token's iss must be."),
    audience: Text("What a token's aud must hold."),
    jwksUrl: Text("The address of the issuer's public keys."),
    key: Text("Instead of jwksUrl: a public key as PEM or JWK, or a shared secret of at least 32 bytes."),
    approvers: Block(
      {
        claim: Text("A claim's name, or a path such as realm_access.roles."),
        value: Text("What that claim must be, or hold if it is a list."),
      },
      {
        description: "Whose tokens may answer approvals. Without it, nobody's may.",
        required: ["claim", "value"],
      },
    ),
    publicUrl: Text("Where MCP clients reach the agent, if a proxy changes its address."),
  },
  { description: "Takes signed tokens that say who is calling.", required: ["issuer", "audience"] },
);
