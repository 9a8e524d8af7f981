openapi: 3.1.0
info:
  title: fasterdsp
  version: "1"
  description: >
    Rates are in bits a second. Datapath ids are numbers in answers, and may also be given as text. A name may be given for any id or host.
    A field that ends in _name holds the name of the switch, port or host beside it, or null.
    Changes always need a token that may write. Reads need a token unless the API listens on loopback and is called by that name.
    A long list is read in slices, so its rows may be of slightly different moments.
security: [{}, {token: []}]

x-shared:
  - &error
    description: 307 from a standby to the leader, 400 for wrong input, 401 or 403 for the token, 404, 409 if the state cannot be stored, 413 or 503.
    content: {application/json: {schema: {type: object, required: [error], properties: {error: {type: string}}}}}
  - &limit {name: limit, in: query, schema: {type: integer, minimum: 0}}
  - &group {name: group, in: query, schema: {type: string}}
  - &source {name: source, in: query, schema: {type: string}}
  - &vlan {name: vlan, in: query, schema: {type: integer, minimum: 0, maximum: 4094}}
  - &link_name
    - {name: from, in: query, required: true, schema: {type: string}}
    - {name: to, in: query, required: true, schema: {type: string}}
    - {name: from_port, in: query, schema: {type: integer}}
  - &previewed
    "200":
      description: What would happen. Nothing is changed. 404 if no such cable or switch is known.
      content:
        application/json:
          schema: {anyOf: [{$ref: "#/components/schemas/Preview"}, {$ref: "#/components/schemas/UndrainPreview"}]}
    default: *error
  - &undo {name: undo, in: query, description: Preview the undrain instead., schema: {type: boolean}}
  - &wait
    name: wait
    in: query
    description: Seconds to wait for the traffic to leave. With it, the answer has an `outcome`, and an unknown cable or switch is refused.
    schema: {type: number, maximum: 600}
  - &adding
    summary: Add an entry, or replace the one of the same name. It is stored before it is applied.
    security: [{token: []}]
    responses:
      "201":
        description: The entry, and a warning if what it names is not there at present.
        content:
          application/json:
            schema: {type: object, properties: {entry: {type: object}, warning: {type: [string, "null"]}, outcome: {$ref: "#/components/schemas/Outcome"}}}
      default: *error
  - &removing
    summary: Remove an entry that was set through the API. The fields may come as a JSON body instead.
    security: [{token: []}]
    responses: {"204": {description: Removed.}, default: *error}

paths:
  /healthz:
    get:
      summary: Whether the routing thread answers. Never needs the token.
      responses: {"200": {description: It does.}, default: *error}
  /readyz:
    get:
      summary: Whether this controller leads, for a load balancer. Never needs the token.
      responses: {"200": {description: It does.}, default: *error}
  /metrics:
    get:
      summary: Metrics for Prometheus.
      responses: {"200": {description: In its text format.}, default: *error}
  /api/v1/openapi.json:
    get:
      summary: This document.
      responses: {"200": {description: As JSON.}, default: *error}
  /api/v1/status:
    get:
      responses:
        "200": {description: Totals., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: *error
  /api/v1/cluster:
    get:
      responses:
        "200":
          description: The cluster as this member sees it. It has no members if none is configured.
          content: {application/json: {schema: {$ref: "#/components/schemas/Cluster"}}}
        default: *error
  /api/v1/switches:
    get:
      parameters: [*limit]
      responses:
        "200":
          description: The switches.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Switch"}}}}
        default: *error
    delete:
      summary: Forget a switch that is not connected, and remove the static entries, costs and drains that the API holds for it.
      security: [{token: []}]
      parameters: [{name: switch, in: query, required: true, schema: {type: string}}]
      responses: {"200": {description: How many entries were `removed`.}, default: *error}
  /api/v1/links:
    get:
      parameters: [*limit]
      responses:
        "200":
          description: The working links, one for each direction.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Link"}}}}
        default: *error
  /api/v1/failed-links:
    get:
      parameters: [*limit]
      responses:
        "200":
          description: The links that were lost and have not returned.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/FailedLink"}}}}
        default: *error
  /api/v1/segments:
    get:
      parameters: [*limit]
      responses:
        "200":
          description: The segments of ordinary switches that several of our ports share.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Segment"}}}}
        default: *error
  /api/v1/bonds:
    get:
      parameters: [*limit]
      responses:
        "200":
          description: The bonds, each of which joins several of our ports to one host or ordinary switch.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Bond"}}}}
        default: *error
  /api/v1/hosts:
    get:
      parameters: [*limit]
      responses:
        "200":
          description: The hosts that have been heard.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Host"}}}}
        default: *error
  /api/v1/groups:
    get:
      parameters: [*group, *vlan, *limit]
      responses:
        "200":
          description: The groups with members.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Group"}}}}
        default: *error
  /api/v1/sourceless-groups:
    get:
      parameters: [*group, *vlan, *limit]
      responses:
        "200":
          description: The groups that have members and no source.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Group"}}}}
        default: *error
  /api/v1/load:
    get:
      summary: The last five minutes or more of what a port or a whole switch has sent, or of a group's streams.
      parameters: [&switch {name: switch, in: query, schema: {type: string}}, {name: port, in: query, schema: {type: string}}, *group, *source, *vlan]
      responses:
        "200":
          description: Oldest first. Each rate's age is in seconds before the latest.
          content: {application/json: {schema: {type: array, items: {type: object, properties: {age: {type: number}, rate: {type: number}}}}}}
        default: *error
  /api/v1/preview/drain/links:
    parameters: [*undo]
    get: {parameters: *link_name, responses: *previewed}
  /api/v1/preview/drain/switches:
    get: {parameters: [{<<: *switch, required: true}, *undo], responses: *previewed}
  /api/v1/preview/costs:
    get:
      parameters:
        - {name: from, in: query, required: true, schema: {type: string}}
        - {name: to, in: query, required: true, schema: {type: string}}
        - {name: from_port, in: query, schema: {type: integer}}
        - {name: cost, in: query, required: true, schema: {type: number}}
      responses: *previewed
  /api/v1/streams:
    get:
      parameters: [*group, *source, *vlan, *limit]
      responses:
        "200":
          description: The streams, without their trees. One that comes in at several ports has a row for each.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Stream"}}}}
        default: *error
  /api/v1/trees:
    get:
      parameters: [*group, *source, *vlan, *limit]
      responses:
        "200":
          description: The streams with their trees.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Tree"}}}}
        default: *error
  /api/v1/pairs:
    get:
      parameters: [*group, *source, *vlan, *limit]
      responses:
        "200":
          description: The streams that are sent twice, by the rules that the switches have confirmed. A filter may name either copy.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Pair"}}}}
        default: *error
  /api/v1/events:
    get:
      parameters:
        - {name: after, in: query, description: An event's id., schema: {type: integer}}
        - {name: before, in: query, description: "An event's id. For the page before, give the id of the first row that you have.", schema: {type: integer}}
        - {name: fold, in: query, description: Give one row for what one cause did to four or more streams., schema: {type: boolean}}
        - {name: line, in: query, description: "The id of a folded row, to get its events. Keep the other filters.", schema: {type: integer}}
        - {name: port, in: query, description: "Such as 1:3. A cable is named by the port at either end.", schema: {type: string}}
        - {name: since, in: query, description: "A time ago such as 10min, or a date in ISO 8601.", schema: {type: string}}
        - {name: wait, in: query, description: "If none matches, the seconds to wait for one.", schema: {type: number, maximum: 60}}
        - *switch
        - *group
        - {<<: *source, description: Needs `group`. The log's lines about the group are kept.}
        - {<<: *vlan, description: Needs `group`.}
        - *limit
      responses:
        "200":
          description: The latest that match, by default 1,000, oldest first. Ids go on through restarts.
          content:
            application/json:
              schema: {type: array, items: {anyOf: [{$ref: "#/components/schemas/Event"}, {$ref: "#/components/schemas/FoldedEvents"}]}}
        default: *error
  /api/v1/trace:
    get:
      parameters:
        - name: host
          in: query
          required: true
          description: A name, an IP address, a MAC address, or a port such as 3:1.
          schema: {type: string}
        - {<<: *group, required: true}
        - *source
        - *vlan
        - {name: seconds, in: query, description: "Read the counters for so long, to give rates and find loss.", schema: {type: number, maximum: 20}}
      responses:
        "200":
          description: The paths of up to 32 of the group's streams to the host, or why there are none.
          content: {application/json: {schema: {$ref: "#/components/schemas/Trace"}}}
        default: *error
  /api/v1/static/receivers:
    get:
      responses:
        "200":
          description: The static receivers set through the API.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Receiver"}}}}
        default: *error
    post:
      <<: *adding
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Receiver"}}}}
    delete:
      <<: *removing
      parameters: [{name: port, in: query, required: true, schema: {type: string}}, {<<: *group, required: true}, *vlan]
  /api/v1/static/sources:
    get:
      responses:
        "200":
          description: The static sources set through the API.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Source"}}}}
        default: *error
    post:
      <<: *adding
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Source"}}}}
    delete:
      <<: *removing
      parameters:
        [{name: address, in: query, required: true, schema: {type: string}}, {<<: *group, required: true}, *vlan]
  /api/v1/costs:
    get:
      responses:
        "200":
          description: The costs set through the API, each for one direction.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Cost"}}}}
        default: *error
    post:
      <<: *adding
      parameters:
        - {name: both, in: query, description: "Set the other direction too. It may be in the body, and DELETE takes it as well.", schema: {type: boolean}}
        - {name: to_port, in: query, description: Needed with `both` and `from_port`., schema: {type: integer}}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Cost"}}}}
    delete: {<<: *removing, parameters: *link_name}
  /api/v1/drain/links:
    get:
      responses:
        "200":
          description: The cables drained through the API.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/LinkName"}}}}
        default: *error
    post:
      <<: *adding
      parameters: [*wait]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/LinkName"}}}}
    delete: {<<: *removing, parameters: *link_name}
  /api/v1/drain/switches:
    get:
      responses:
        "200":
          description: The switches drained through the API.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/SwitchName"}}}}
        default: *error
    post:
      <<: *adding
      parameters: [*wait]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/SwitchName"}}}}
    delete: {<<: *removing, parameters: [{name: switch, in: query, required: true, schema: {type: string}}]}
  /api/v1/stream-sets:
    get:
      responses:
        "200":
          description: Each set, with the numbers of its streams and receivers.
          content:
            application/json:
              schema:
                type: array
                items: {type: object, properties: {name: {type: string}, revision: {type: integer}, streams: {type: integer}, receivers: {type: integer}}}
        default: *error
  /api/v1/stream-sets/{name}:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string}}
      - {name: wait, in: query, description: The most seconds to wait for each receiver's outcome., schema: {type: number, maximum: 600}}
    get:
      responses:
        "200": &set_answer
          description: The set, whose revision is also the ETag. After a PATCH it has only the streams that changed, and after a dry run none.
          content: {application/json: {schema: {$ref: "#/components/schemas/StreamSet"}}}
        default: *error
    put: &changing_a_set
      summary: Make the set what the body says, whole or not at all. The body may have 16 MiB.
      security: [{token: []}]
      parameters:
        - {name: dry_run, in: query, schema: {type: boolean}}
        - {name: If-Match, in: header, description: The revision. A set that does not exist is at 0., schema: {type: string}}
      requestBody:
        content:
          application/json:
            schema: {type: object, required: [streams], properties: {streams: {type: array, items: {$ref: "#/components/schemas/SetStream"}}}}
      responses: &set_answers
        "200": *set_answer
        "409":
          description: Nothing was changed. If that is for lack of room, `refused` has up to 1,000 of the receivers that do not fit.
          content:
            application/json:
              schema:
                type: object
                properties:
                  error: {type: string}
                  revision: {type: [integer, "null"]}
                  changes: {$ref: "#/components/schemas/SetChanges"}
                  refused: {type: array, items: {type: object, properties: {group: {type: string}, port: {type: string}, vlan: {type: integer}, reason: {type: string}}}}
        "412": {description: The set is at another revision.}
        default: *error
    patch:
      <<: *changing_a_set
      summary: Disconnect and connect receivers, whole or not at all. A port that is in both lists is switched with the least gap.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                disconnect: &connections
                  type: array
                  items: {type: object, required: [group, port], properties: {group: {type: string}, port: {type: string}, backup_port: {type: string}, vlan: {type: integer}, backup_vlan: {type: integer}}}
                connect: *connections
    delete: {security: [{token: []}], responses: *set_answers}
  /api/v1/whatif:
    get:
      summary: Try every single failure of a cable or a switch against the present streams. Nothing changes.
      responses:
        "200": {description: The failures that would cost a receiver its stream., content: {application/json: {schema: {$ref: "#/components/schemas/WhatIf"}}}}
        default: *error
  /api/v1/backup:
    get:
      responses: {"200": {description: "All that is set through the API, in the state file's format."}, default: *error}
    put:
      summary: Replace it with a backup, a state.json or a cluster-state.json of up to 64 MiB.
      security: [{token: []}]
      responses: {"200": {description: How many entries of each kind there were `before` and are `after`.}, default: *error}
  /api/v1/figures:
    put:
      summary: Bandwidths and delays that ports cannot report, as in Mininet. The file wins, and a restart forgets them.
      security: [{token: []}]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                links: {type: array, items: {type: object}, examples: [[{from: 1, to: 2, bandwidth: 1Mbps, delay: 5ms}]]}
                ports: {type: array, items: {type: object}, examples: [[{port: "3:1", bandwidth: 10Mbps}]]}
      responses: {"204": {description: They have replaced any earlier ones.}, default: *error}
  /api/v1/reload:
    post:
      summary: Reread the configuration and the state file, as SIGHUP does.
      security: [{token: []}]
      responses:
        "200":
          description: The changed sections that were not applied.
          content:
            application/json:
              schema:
                type: object
                properties: {needs_restart: &texts {type: array, items: {type: string}}, state_fault: {type: [string, "null"]}}
        default: *error

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  schemas:
    Status:
      type: object
      properties:
        settled: {type: boolean, description: Every switch in touch holds what the facts call for. A standby knows their rules as they are.}
        idle: {type: boolean, description: "As settled, but refused rules do not count."}
        role: &cluster_role {enum: [leader, standby]}
        metric: &text {type: string}
        switches: &whole {type: integer}
        links: *whole
        failed_links: *whole
        segments: *whole
        groups: *whole
        streams: *whole
        waiting_streams: *whole
        missed_receivers: {type: integer, description: The sum of the streams' missed ports.}
        faulty_streams: {type: integer, description: Declared streams whose state is not ok.}
        unprotected_receivers: {type: integer, description: Those of paired groups that the planned trees do not protect.}
        fallbacks: {type: integer, description: "How often routing.algorithm has failed, or has been past its limits."}
        algorithm_failure: {type: string, description: "Only if that has happened under routing.exclusive: the first, with its traceback."}
        rules: *whole
        refused_rules: *whole
        repairs: *whole
        refusals: &counts {type: object, additionalProperties: *whole}
        dropped_frames: *counts
        warnings: {type: array, items: *text, description: "What is wrong at present, such as traffic on a drained link."}
        state_fault: {type: [string, "null"], description: Why the API takes no changes.}
        alarms: &alarms {type: array, items: *text, description: What is wrong with the cluster.}
    Cluster:
      type: object
      properties:
        name: &optional_text {type: [string, "null"]}
        leader: *optional_text
        leader_api: *optional_text
        generation: *whole
        has_etcd: {type: boolean}
        alarms: *alarms
        members:
          type: array
          items:
            type: object
            properties:
              name: *text
              role: *cluster_role
              warm: {type: boolean, description: It has read the rules of its switches.}
              switches: *whole
              version: *text
              api: *optional_text
              config_differs: {type: array, items: *text, description: The sections that are not as the leader's.}
    Switch:
      type: object
      properties:
        dpid: *whole
        name: *optional_text
        position: {type: [array, "null"], items: {type: number}}
        in_touch: &flag {type: boolean}
        drained: *flag
        lacks: {type: [string, "null"], description: The feature for which it is left out.}
        rules: *whole
        refused_rules: *whole
        waiting_rules: {type: integer, description: Changes that it has yet to confirm.}
        flows: {type: integer, description: Ours that it holds.}
        max_flows: {type: [integer, "null"], description: "In all the tables that we use, as configured or else as it says. Null if not known."}
        groups: {type: integer, description: Our group entries that it holds.}
        max_groups: {type: [integer, "null"], description: "As configured or else as it says. Null if not known."}
        table_use:
          type: [number, "null"]
          minimum: 0
          maximum: 1
          description: The share of its fullest table that is taken or promised. Null if no size is known.
        ports:
          type: array
          items: {type: object, properties: {port: *whole, name: *text, role: &role {enum: [down, probing, edge, trunk, blocked]}}}
    FailedLink:
      type: object
      properties:
        <<: &ends
          from: *whole
          to: *whole
          from_port: *whole
          to_port: *whole
          from_name: *optional_text
          to_name: *optional_text
          from_port_name: *optional_text
          to_port_name: *optional_text
        reason: *text
        explanation: &explanation {type: string, description: "The reason, with names in place of ids."}
        drained: *flag
    Link:
      type: object
      properties:
        <<: *ends
        cost: &number {type: number}
        fixed: {type: boolean, description: "The cost is set by hand, not by the metric."}
        load: *number
        reverse_cost: &reverse {type: [number, "null"], description: Null if the other direction is down.}
        reverse_load: *reverse
        delay: {type: [number, "null"], description: "Seconds, as configured or else as measured. Null if it is too short to measure."}
        capacity: *number
        reserved: *number
        drained: *flag
        damped: *flag
        protected: *flag
        unprotected_because: {type: [string, "null"]}
    Host:
      type: object
      properties:
        <<: &port {switch: *whole, port: *whole, switch_name: *optional_text, port_name: *optional_text}
        name: *optional_text
        mac: *text
        vlan: *whole
        addresses: *texts
    Segment:
      type: object
      properties:
        name: {type: string, description: "Its lowest port, such as 1:3."}
        crossed: {type: boolean, description: It is the only way between some of our switches.}
        ports:
          type: array
          items:
            type: object
            properties:
              <<: *port
              role: *role
              one_way: {type: boolean, description: "Probes cross in one direction only, and this port may be why."}
    Bond:
      type: object
      properties:
        name: {type: string, description: "Its lowest port, such as 1:3."}
        ports:
          type: array
          items:
            type: object
            properties:
              <<: *port
              role: *role
              outlet: {type: boolean, description: We send to the bond by this member.}
    Group:
      type: object
      properties:
        group: *text
        vlan: *whole
        members:
          type: array
          items: {type: object, properties: {<<: *port, mode: {enum: [include, exclude]}, sources: *texts, source_names: {type: array, items: *optional_text}, static: *flag}}
    Stream:
      type: object
      properties: &stream
        <<: &feed
          source: *text
          source_name: *optional_text
          group: *text
          vlan: *whole
          root: *whole
          root_name: *optional_text
          root_port: *whole
          root_port_name: *optional_text
        served: {type: integer, description: Ports that confirmed rules bring it to.}
        missed: {type: integer, description: "The other ports that want it. A tree lists them as installing, refused or unreachable."}
        late: {type: integer, description: Ports that get it later than its limit allows.}
        rate: {type: [number, "null"], description: "As it comes in, smoothed. Null until first measured."}
        state: &state {enum: [ok, source_down, silent, policed, over_rate, low_rate, receiver_down]}
        reason: {type: [string, "null"], description: Why its state is not ok.}
        explanation: {type: [string, "null"]}
        copy: {enum: [main, backup, null], description: Null unless its group is one of a pair.}
        other_copy: {type: [object, "null"], description: Null unless that is being sent too., properties: *feed}
        unprotected: {type: [integer, "null"], description: The pair's receivers that are not protected.}
    Tree:
      type: object
      properties:
        <<: *stream
        cost: *number
        made_by:
          type: [string, "null"]
          description: >-
            The name of the algorithm whose tree it is; or graft, repair, pair or takeover. Null while it has no link.
        lower_bound: {type: number, description: No tree on the links open to this stream costs less.}
        gap: {type: [number, "null"], description: "Cost over bound, less 1. Null until a bound is proved."}
        saving: {type: [number, "null"], description: The share of the shortest-path tree's cost that is saved.}
        arcs: {type: array, items: {type: object, properties: {<<: *ends, cost: *number}}}
        receivers: &ports
          type: array
          items:
            type: object
            properties: &receiver
              <<: *port
              vlan: {type: integer, description: Only if the stream is relayed into another VLAN for this receiver.}
        delays:
          type: array
          description: For each other switch with receivers, if the stream has a limit on delay.
          items:
            type: object
            properties: {switch: *whole, switch_name: *optional_text, delay: *number, limit: {type: [number, "null"]}, unit: {enum: [seconds, cost]}, late: *flag}
        installing: *ports
        unreachable: *ports
        refused: {type: array, items: {type: object, properties: {<<: *receiver, reason: *text, explanation: *explanation}}}
    Pair:
      type: object
      properties:
        main_group: *text
        backup_group: *text
        main: &copy
          type: [object, "null"]
          description: Null if this copy has no source.
          properties: {<<: *feed, arcs: &links {type: array, items: {type: object, properties: *ends}}}
        backup: *copy
        max_skew: {type: [number, "null"], description: Seconds.}
        receivers:
          type: array
          items:
            type: object
            properties: &protection
              main_port: &joined {type: [object, "null"], description: Null if it has not joined this copy., properties: *receiver}
              backup_port: *joined
              protected: *flag
              weakness: {enum: [one_copy, shared, skew, null]}
              skew: {type: [number, "null"], description: "The seconds by which its delays differ. Null without both copies, or if no link has a delay."}
              depends_on:
                type: object
                description: What both of its paths cross.
                properties:
                  switches: {type: array, items: {type: object, properties: {switch: *whole, switch_name: *optional_text}}}
                  cables: *links
                  risks: *texts
                  segments: *ports
              reason: *text
              explanation: *explanation
    Event:
      type: object
      properties:
        id: *whole
        time: {type: string, format: date-time}
        level: *text
        message: *text
        change:
          type: [object, "null"]
          description: Null unless the event is a change of a tree.
          properties:
            <<: *feed
            cause: {enum: [start, end, join, leave, failure, recovery, drain, undrain, cost, displacement, settings, review]}
            link: {type: [object, "null"], description: The link whose change was the cause., properties: *ends}
            gained: *links
            lost: *links
            joined: *ports
            left: *ports
            seconds: {type: [number, "null"], description: From the decision until the switches confirmed it. Null if they had not.}
    FoldedEvents:
      type: object
      description: Only with `fold`. It has the id and the time of its newest event.
      properties:
        id: *whole
        time: {type: string, format: date-time}
        level: *text
        message: *text
        change: {type: "null"}
        folded: {type: object, properties: {events: *whole, streams: *whole, first_id: *whole}}
    Outcome:
      type: object
      properties: &outcome
        safe: {type: boolean, description: Nothing depends on the cable or switch. Always true of a cost.}
        dependent_streams: *whole
        dependents:
          type: array
          description: Up to 200 of those streams, with the receivers that would lose them. One with none is still moving.
          items: {type: object, properties: {<<: *feed, receivers: *ports}}
        obstacles: &obstacles {type: array, items: {type: object, properties: {reason: *text, explanation: *explanation}}}
    Preview:
      type: object
      properties:
        <<: *outcome
        unprotected_receivers: {type: integer, description: Those of paired groups that would lose their protection or a copy.}
        unprotected:
          type: array
          description: Up to 200 of them, each with its main copy.
          items: {type: object, properties: {<<: [*feed, *protection]}}
        moving_streams: *whole
        moves:
          type: array
          description: Up to 200 of those streams.
          items: {type: object, properties: {<<: *feed, gained: *links, lost: *links, cost: *number, new_cost: *number}}
    UndrainPreview:
      type: object
      description: Only with `undo`. Its `obstacles` are the other drains that would still hold.
      properties:
        removes: {type: boolean, description: "The API holds a drain of this name, which DELETE would remove."}
        obstacles: *obstacles
    Trace:
      type: object
      properties:
        host: *text
        group: *text
        vlan: *whole
        at: {type: [object, "null"], properties: *port}
        verdict: &verdict
          enum: [served, late, lossy, installing, rule_refused, no_capacity, unreachable, denied, filtered, no_source, no_join]
        hint: {type: [string, "null"], description: A fault on a host that would explain why nothing arrives.}
        reason: *text
        explanation: *explanation
        streams:
          type: array
          items:
            type: object
            properties:
              source: *text
              source_name: *optional_text
              verdict: *verdict
              reason: *text
              explanation: *explanation
              redundancy:
                type: [object, "null"]
                description: Null unless the group is one of a pair, and the host has joined it. The other copy's arcs are its path to the host.
                properties: {<<: *protection, copy: {enum: [main, backup]}, other_group: *text, other_copy: *copy}
              hops:
                type: array
                items:
                  type: object
                  properties:
                    switch: *whole
                    in_port: *whole
                    out_port: *whole
                    packets: &counter {type: [integer, "null"], description: Since the rule was installed.}
                    bytes: *counter
                    packet_rate: &sampled {type: [number, "null"], description: A second. Null without `seconds`.}
                    rate: *sampled
                    switch_name: *optional_text
                    in_port_name: *optional_text
                    out_port_name: *optional_text
    WhatIf:
      type: object
      properties:
        safe: {type: boolean, description: "No failure costs a receiver its stream, unless it is of that receiver's or its source's own switch."}
        cables: *whole
        switches: *whole
        failures:
          type: array
          items:
            type: object
            required: [switch, cable, receivers]
            properties:
              switch: {type: [integer, "null"]}
              switch_name: *optional_text
              cable: {type: [object, "null"], properties: *ends}
              cut_off: *whole
              no_room: *whole
              on_the_switch: {type: integer, description: Receivers that go down with their own or their source's switch.}
              receivers:
                type: array
                description: Up to 200 of those that are cut off or have no room. One that keeps a copy of a pair does not count.
                items: {type: object, properties: {<<: [*feed, *port], receiver_vlan: *whole, reason: *text, explanation: *explanation}}
    SetStream:
      type: object
      required: [group]
      properties:
        group: *text
        name: *text
        vlan: *whole
        source: &sender {type: object, properties: {address: *text, port: *text}}
        bandwidth: {type: string, examples: [1.5Gbps]}
        priority: *whole
        max_delay: {type: string, examples: [5ms]}
        backup: {type: object, required: [group], properties: {group: *text, source: *sender, vlan: *whole, max_skew: *text}}
        state: {<<: *state, readOnly: true}
        receivers:
          type: array
          items:
            type: object
            required: [port]
            properties:
              port: *text
              backup_port: *text
              vlan: *whole
              backup_vlan: *whole
              status: {enum: [served, waiting, refused], readOnly: true}
              reason: {type: [string, "null"], readOnly: true}
    SetChanges:
      type: object
      properties:
        added: &named_streams {type: array, items: {type: object, properties: &named_stream {group: *text, name: *optional_text}}}
        removed: *named_streams
        changed: {type: array, items: {type: object, properties: {<<: *named_stream, from: {type: object}, to: {type: object}}}}
        connected: &connected {type: array, items: {type: object, properties: {<<: *named_stream, port: *text, backup_port: *optional_text, vlan: *whole, backup_vlan: *whole}}}
        disconnected: *connected
    StreamSet:
      type: object
      required: [name, revision, streams]
      properties:
        name: *text
        revision: {type: [integer, "null"]}
        streams: {type: array, items: {$ref: "#/components/schemas/SetStream"}}
        changes: {$ref: "#/components/schemas/SetChanges"}
    Receiver:
      type: object
      required: [port, group]
      properties: {port: {type: string, examples: ["3:1"]}, group: *text, sources: *texts, vlan: *whole}
    Source:
      type: object
      required: [port, group, address]
      properties: {port: {type: string, examples: ["1:1"]}, group: *text, address: *text, vlan: *whole}
    LinkName:
      type: object
      required: [from, to]
      properties: &link {from: &dpid {type: [integer, string]}, to: *dpid, from_port: {type: [integer, "null"]}}
    Cost:
      type: object
      required: [from, to, cost]
      properties: {<<: *link, cost: *number}
    SwitchName:
      type: object
      required: [switch]
      properties: {switch: *dpid}
