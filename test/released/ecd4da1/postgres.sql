--
-- PostgreSQL database dump
--

\restrict xdfJcWZNFJhnBfjGR6pfL5t9Tg0e3l3RVl360EpgzmvKWQpMvPYPPUaX4mfeqwQ

-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: kdeps1_claims; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.kdeps1_claims (
    key text NOT NULL,
    expires timestamp with time zone NOT NULL
);


--
-- Name: kdeps1_memory; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.kdeps1_memory (
    workflow text NOT NULL,
    key text NOT NULL,
    value text NOT NULL
);


--
-- Name: kdeps1_memory_versions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.kdeps1_memory_versions (
    workflow text NOT NULL,
    version text NOT NULL
);


--
-- Name: kdeps1_sessions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.kdeps1_sessions (
    workflow text NOT NULL,
    session text NOT NULL,
    key text NOT NULL,
    value text NOT NULL,
    expires timestamp with time zone NOT NULL
);


--
-- Data for Name: kdeps1_claims; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: kdeps1_memory; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.kdeps1_memory VALUES ('keeper', 'kept', '{"text":"An invoice for Zoë, 請求書 \"7\"","big":9007199254740993,"list":[1.5,null,{"a":true}]}');


--
-- Data for Name: kdeps1_memory_versions; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.kdeps1_memory_versions VALUES ('keeper', '3b3a1f5f-24dd-41c9-875f-a9d48d964a15');


--
-- Data for Name: kdeps1_sessions; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.kdeps1_sessions VALUES ('keeper', 'released', 'kept', '{"text":"An invoice for Zoë, 請求書 \"7\"","big":9007199254740993,"list":[1.5,null,{"a":true}]}', '2126-11-26 05:28:03.190128+05:30');


--
-- Name: kdeps1_claims kdeps1_claims_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.kdeps1_claims
    ADD CONSTRAINT kdeps1_claims_pkey PRIMARY KEY (key);


--
-- Name: kdeps1_memory kdeps1_memory_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.kdeps1_memory
    ADD CONSTRAINT kdeps1_memory_pkey PRIMARY KEY (workflow, key);


--
-- Name: kdeps1_memory_versions kdeps1_memory_versions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.kdeps1_memory_versions
    ADD CONSTRAINT kdeps1_memory_versions_pkey PRIMARY KEY (workflow);


--
-- Name: kdeps1_sessions kdeps1_sessions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.kdeps1_sessions
    ADD CONSTRAINT kdeps1_sessions_pkey PRIMARY KEY (workflow, session, key);


--
-- PostgreSQL database dump complete
--

\unrestrict xdfJcWZNFJhnBfjGR6pfL5t9Tg0e3l3RVl360EpgzmvKWQpMvPYPPUaX4mfeqwQ

