# What the build runs to find the code that nearly every agent needs at its start.
kind: Agency
name: warm-up
targetAgentId: front
