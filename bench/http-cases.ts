import type { AppSpec } from './apps.ts'

export interface Contender extends AppSpec {
  readonly name: string
  /** How many conversations each loaded session has. */
  readonly conversations?: number
}

export interface HttpCase {
  readonly work: string
  readonly routes: readonly ('read' | 'write' | 'plain')[]
  readonly ours: Contender
  readonly peer: Contender
  readonly target?: number | undefined
  /** How many of the sessions send requests. With one, nothing arrives together, so nothing is batched. */
  readonly connections?: number
  /** Requests come with no cookie. */
  readonly anonymous?: boolean
}

export const SESSIONS = 64

export function httpCases(redis: string): HttpCase[] {
  const express: Contender = { name: 'Scopelens', framework: 'express', state: 'scopelens' }
  const fastify: Contender = { ...express, framework: 'fastify' }
  const peer = (of: Contender, name: string): Contender => ({ ...of, name, state: 'peer' })
  const both = ['read', 'write'] as const
  const stateless = (work: string, ours: Contender, anonymous: boolean): HttpCase => ({
    work,
    routes: ['plain'],
    ours,
    peer: { ...ours, name: 'bare', state: 'none' },
    target: 0.9,
    anonymous,
  })
  return [
    { work: 'Express', routes: both, ours: express, peer: peer(express, 'express-session'), target: 1.5 },
    { work: 'Fastify', routes: both, ours: fastify, peer: peer(fastify, '@fastify/session'), target: 1.5 },
    {
      work: 'Redis',
      routes: both,
      ours: { ...express, redis },
      peer: { ...peer(express, 'connect-redis'), redis },
      target: 1,
    },
    stateless('No state, Express', express, true),
    stateless('No state, Express, with a cookie', express, false),
    stateless('No state, Fastify', fastify, true),
    {
      work: 'One connection, Express',
      routes: ['write'],
      ours: express,
      peer: peer(express, 'express-session'),
      connections: 1,
    },
    {
      work: 'One connection, Fastify',
      routes: ['write'],
      ours: fastify,
      peer: peer(fastify, '@fastify/session'),
      connections: 1,
    },
    { ...stateless('One connection, no state, Fastify', fastify, true), target: undefined, connections: 1 },
    {
      work: 'Inspector and panel',
      routes: both,
      ours: { ...express, inspector: 'a-token-for-this-benchmark' },
      peer: { ...express, name: 'off' },
      target: 0.7,
    },
    {
      work: '60 conversations a session',
      routes: ['write'],
      ours: { ...express, conversations: 60 },
      peer: { ...express, name: '1' },
      target: 1 / 1.2,
    },
    {
      work: '100,000 sessions',
      routes: ['write'],
      ours: { ...express, idleSessions: 100_000 - SESSIONS },
      peer: { ...express, name: '1,000', idleSessions: 1000 - SESSIONS },
      target: 1 / 1.2,
    },
  ]
}
