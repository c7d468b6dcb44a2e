-- Turns a verdict's name into its number. The names are those of Verdict in etl, in order.
CREATE TYPE verdict_name AS ENUM (SELECT unnest(getvariable('verdict_names')));  -- noqa: CV07

CREATE MACRO verdict_code(name) AS enum_code(cast(name AS verdict_name));
