contracts: src/contracts.ts
schedules: src/schedules.ts
services: src/services.ts
payloads: src/payloads.ts
workers:
  - taskQueue: QUEUE
    workflows: src/workflows.ts
    activities: src/activities.ts#GreeterLayer
    options:
      maxConcurrentActivityTaskExecutions: 20
      shutdownGraceTime: 1 second
      identity: grüße
