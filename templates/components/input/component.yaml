apiVersion: kdeps.io/v1
kind: Component

name: input
version: "1.0.0"
description: Gathers the values that are not empty into one map.
targetActionId: input-builtin

interface:
  inputs:
    - { name: query, type: string, description: A value to return under the key query. }
    - { name: prompt, type: string, description: A value to return under the key prompt. }
    - { name: text, type: string, description: A value to return under the key text. }
    - { name: data, type: string, description: A value to return under the key data. }
    - { name: key, type: string, description: A value to return under the key key. }
    - { name: value, type: string, description: A value to return under the key value. }
    - { name: a, type: string, description: A value to return under the key a. }
    - { name: b, type: string, description: A value to return under the key b. }
    - { name: c, type: string, description: A value to return under the key c. }
    - { name: d, type: string, description: A value to return under the key d. }
    - { name: e, type: string, description: A value to return under the key e. }
    - { name: f, type: string, description: A value to return under the key f. }
    - { name: g, type: string, description: A value to return under the key g. }
    - { name: h, type: string, description: A value to return under the key h. }

resources:
  - actionId: input-builtin
    builtin:
      name: input
