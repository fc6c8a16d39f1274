import http from 'node:http'
import http2 from 'node:http2'
import express5 from 'express'
import express4 from 'express4'
import { describe } from 'vitest'
import { commitCases } from './contract/commits.ts'
import { contextCases } from './contract/context.ts'
import { mountingCases } from './contract/mounting.ts'
import { responseCases } from './contract/responses.ts'
import { onExpress } from './frameworks/express.ts'
import { onFastify } from './frameworks/fastify.ts'
import { onHono } from './frameworks/hono.ts'
import { onKoa } from './frameworks/koa.ts'
import { onNest } from './frameworks/nest.ts'
import { onNode } from './frameworks/node.ts'

const frameworks = [
  onExpress('Express 5', express5),
  onExpress('Express 4', express4),
  onFastify('Fastify', false),
  onFastify('Fastify on HTTP/2', true),
  onKoa,
  onNode('node:http', http.createServer, false),
  onNode('node:http2', http2.createServer, true),
  onNest('Express'),
  onNest('Fastify'),
  onHono("Hono with Node's own Response", false),
  onHono('Hono', true),
]

const onMemory = frameworks
  .filter(({ name }) => ['Express 5', 'Fastify', 'Koa', 'Hono'].includes(name))
  .map((framework) => ({
    ...framework,
    name: `${framework.name}, with a store that answers at once`,
    instantStore: true,
  }))

for (const framework of [...frameworks, ...onMemory]) {
  describe(framework.name, () => {
    responseCases(framework)
    commitCases(framework)
    contextCases(framework)
    mountingCases(framework)
  })
}
