import { Block, Text } from "./builders.ts";

export const Jwt = Block(
  {
    issuer: Text("What a token's iss must be."),
    audience: Text("What a token's aud must hold."),
    jwksUrl: Text("The address of the issuer's public keys."),
    key: Text("Instead of jwksUrl: the key that checks a token's signature."),
  },
  { description: "Takes signed tokens that say who is calling.", required: ["issuer", "audience"] },
);
