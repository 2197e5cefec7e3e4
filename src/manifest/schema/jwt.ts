import { Block, Text } from "./builders.ts";

export const Jwt = Block(
  {
    issuer: Text("The value that a token's iss claim must have."),
    audience: Text("A value that a token's aud claim must include."),
    jwksUrl: Text("The URL of the issuer's public keys (JWKS)."),
    key: Text(
      "The key that verifies tokens, instead of jwksUrl: a public key as PEM or JWK, or a shared secret of at least 32 bytes.",
    ),
    approvers: Block(
      {
        claim: Text("The name of the claim to check, or a path such as realm_access.roles."),
        value: Text("The value that the claim must have, or include if it is a list."),
      },
      {
        description: "Which tokens may approve or reject a waiting run. Without this key, no JWT may.",
        required: ["claim", "value"],
      },
    ),
    publicUrl: Text("The URL at which MCP clients reach the agent, if a proxy changes its address."),
  },
  {
    description: "Accepts JSON Web Tokens (JWTs), which say who is calling.",
    required: ["issuer", "audience"],
  },
);
