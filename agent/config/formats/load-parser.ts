import { createRequire } from 'node:module'

/** Loads a parser when a file first needs it: most apps never pay for YAML or TOML. */
export function loadParser<Module>(name: 'yaml' | 'smol-toml' | 'jsonc-parser'): Module {
  return createRequire(import.meta.url)(name)
}
