#![no_main]
use manifold_admm::io::Format;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    manifold_admm_fuzz::graph(data, Some(Format::Table));
    manifold_admm_fuzz::matrix(data, Some(Format::Table));
    manifold_admm_fuzz::partition(data);
});
