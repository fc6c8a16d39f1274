import { resolve } from 'node:path'
import { createConfig } from 'scopelens/config'
import { inShop } from './folders.ts'

export const config = createConfig({ files: [inShop('config')], watch: true })

/** A setting that the config files always have. */
export const setting = (key: string): string => config.get(key, { required: true })

export const inDataDir = (name: string): string => resolve(setting('shop.dataDir'), name)
