from memwalk.pipeline.rules import Rules

RUN = Rules(workflow, config)
